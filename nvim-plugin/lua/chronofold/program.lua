-- Where the server is.
local M = {}

M.MISSING = "the server is not installed. Run `pipx install .` in a clone of cf-lsp, and then "
  .. "`cf-lsp setup nvim`. Or name it in vim.g.chronofold.cmd"

---@return string[]? # what `cf-lsp setup nvim` recorded
local function recorded()
  local file = vim.api.nvim_get_runtime_file("cf-lsp.json", false)[1]
  local ok, record = pcall(function()
    return vim.json.decode(table.concat(vim.fn.readfile(file)))
  end)
  return ok and record.cmd or nil
end

---Windows would look in the project first, where anyone in a room can put a program.
---@return string[]
local function on_path()
  local windows = vim.fn.has("win32") == 1
  for folder in vim.gsplit(vim.env.PATH or "", windows and ";" or ":") do
    local file = vim.fs.joinpath(folder, windows and "cf-lsp.exe" or "cf-lsp")
    if vim.fn.isabsolutepath(folder) == 1 and vim.fn.executable(file) == 1 then
      return { file }
    end
  end
  return {}
end

---@return string[]?
function M.find()
  local named = require("chronofold.settings")().cmd
  for _, cmd in ipairs(named and { named } or { recorded() or {}, on_path() }) do
    if cmd[1] and vim.fn.executable(cmd[1]) == 1 then
      return cmd
    end
  end
  return nil
end

return M
