-- `chronofold/applyEdit`: all of the edits at the stated version, or none.
local modes = require("chronofold.modes")
local positions = require("chronofold.positions")
local sync = require("chronofold.sync")
local viewpoints = require("chronofold.viewpoints")

local M = {}

---@class chronofold.Edit
---@field start chronofold.Point
---@field stop chronofold.Point
---@field lines string[]

---@type {buf: integer, at: chronofold.Point?}?
local awaited

---@type {buf: integer, edit: chronofold.Edit}
local due

---Only for `apply`, since modifiers such as :keepjumps need a command.
function M.apply_due()
  local buf, start, stop, lines = due.buf, due.edit.start, due.edit.stop, due.edit.lines
  if start.col == 0 and stop.col == 0 and lines[#lines] == "" then
    -- This way the marks and folds on the line after them stay with it.
    vim.api.nvim_buf_set_lines(buf, start.row, stop.row, true, vim.list_slice(lines, 1, #lines - 1))
  else
    vim.api.nvim_buf_set_text(buf, start.row, start.col, stop.row, stop.col, lines)
  end
end

---The '. mark stays at the user's own last change, and marks on an edited line are not deleted.
---@param buf integer
---@param edit chronofold.Edit
local function apply(buf, edit)
  local same_rows = edit.stop.row - edit.start.row == #edit.lines - 1
  due = { buf = buf, edit = edit }
  local modifiers = same_rows and "keepjumps lockmarks" or "keepjumps"
  vim.cmd(modifiers .. " lua require('chronofold.edits').apply_due()")
end

---@param buf integer
---@param edits chronofold.Edit[]
---@return boolean # false under textlock, which stops the first edit
local function apply_all(buf, edits)
  local options = vim.bo[buf]
  -- These guard against the user's own typing. 'readonly' would also warn, and pause for a second.
  local locked, readonly = not options.modifiable, options.readonly
  if locked or readonly then
    options.modifiable, options.readonly = true, false
  end
  local applied = pcall(function()
    for index = #edits, 1, -1 do
      apply(buf, edits[index])
    end
  end)
  if locked or readonly then
    options.modifiable, options.readonly = not locked, readonly
  end
  return applied
end

---@param params {uri: string, version: integer, edits: lsp.TextEdit[]}
---@param client_id integer
---@return {applied: boolean, version: integer?}
function M.offered(params, client_id)
  local document = sync.find(params.uri, client_id)
  if not document then
    return { applied = false }
  end
  document.offers = document.offers + 1
  if document.version ~= params.version then
    return { applied = false }
  end
  ---@type chronofold.Edit[]
  local edits = vim.tbl_map(function(edit)
    return {
      start = positions.point(document, edit.range.start),
      stop = positions.point(document, edit.range["end"]),
      lines = vim.split(edit.newText, "\r?\n"),
    }
  end, params.edits)
  local wanted = awaited and awaited.buf == document.buf and awaited
  if not (wanted or modes.take(document.buf, edits)) then
    return { applied = false }
  end
  local restore = viewpoints.keep(document.buf, edits)
  if not apply_all(document.buf, edits) and document.version == params.version then
    return { applied = false }
  end
  restore()
  if wanted then
    wanted.at = edits[1].start
  end
  return { applied = true, version = document.version }
end

---Take edits to a buffer during `wait`, even inside a macro or an autocommand.
---@param buf integer
---@param wait fun()
---@return chronofold.Point? # where the last of them began
function M.during(buf, wait)
  local mine = { buf = buf }
  awaited = mine
  local ok, failure = pcall(wait)
  awaited = nil
  if not ok then
    error(failure, 0)
  end
  return mine.at
end

return M
