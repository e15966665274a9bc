-- The user's vim.g.chronofold, over the defaults.

---@class chronofold.Settings
---@field cmd? string[]
---@field undo_keys boolean
---@field names boolean

---@return chronofold.Settings
return function()
  return vim.tbl_extend("force", { undo_keys = true, names = true }, vim.g.chronofold or {})
end
