-- In the server's messages a null is nil to Neovim 0.11, and to 0.12 vim.NIL, which counts as true.

---@param value any No list in it may hold a null
---@return any # changed in place
local function without_nulls(value)
  if value == vim.NIL then
    return nil
  elseif type(value) == "table" then
    for key, each in pairs(value) do
      value[key] = without_nulls(each)
    end
  end
  return value
end

return without_nulls
