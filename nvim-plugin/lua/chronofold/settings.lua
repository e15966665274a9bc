-- The user's vim.g.chronofold, over the defaults.

---@class chronofold.Settings
---@field cmd? string[]
---@field undo_keys boolean
---@field names boolean

---@return chronofold.Settings
return function()
  local given = vim.g.chronofold or {}
  return { cmd = given.cmd, undo_keys = given.undo_keys ~= false, names = given.names ~= false }
end
