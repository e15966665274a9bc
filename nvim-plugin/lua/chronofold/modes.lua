-- When Neovim can take an edit. In some modes it keeps positions that no edit would update.
local formatting = require("chronofold.formatting")

local M = {}

local from_block = false

---Nothing tells afterwards whether an insert began in a block.
---@param event {match: string} Of ModeChanged
function M.changed(event)
  local left = vim.split(event.match, ":")[1]
  if left:find("\22") then
    from_block = true
  elseif left:find("^no") or left:find("^[vV]") then
    from_block = false
  end
end

---A completion remembers the row and the column where it began.
---@param edits chronofold.Edit[]
---@return boolean
local function disturbs_completion(edits)
  local row = vim.fn.line(".") - 1
  for _, edit in ipairs(edits) do
    local shifts_rows = edit.stop.row - edit.start.row ~= #edit.lines - 1
    if edit.start.row <= row and (edit.stop.row >= row or shifts_rows) then
      return true
    end
  end
  return false
end

---@param buf integer
---@param edits chronofold.Edit[]
---@return boolean
function M.take(buf, edits)
  local mode = vim.api.nvim_get_mode().mode
  -- Events run inside a macro or an autocommand only while it waits, as for a formatter's answer.
  if
    vim.fn.getcmdwintype() ~= ""
    or mode:find("^[cr!]")
    or vim.fn.reg_executing() ~= ""
    or vim.fn.state("x") ~= ""
    or formatting.is_under_way(buf)
  then
    return false
  elseif buf ~= vim.api.nvim_get_current_buf() then
    return true
  elseif mode:find("^no") or (from_block and mode:find("^[iR]") and vim.fn.state("o") ~= "") then
    return false
  end
  return not ((mode:find("^[iR]v?[cx]") or vim.fn.pumvisible() == 1) and disturbs_completion(edits))
end

return M
