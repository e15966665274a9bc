-- Between the server's positions and Neovim's rows and byte columns, both from 0.
local M = {}

---@alias chronofold.Encoding "utf-8"|"utf-16"|"utf-32"

---@class chronofold.Point
---@field row integer
---@field col integer

---The nearest point that the buffer has.
---@param document chronofold.Document
---@param position lsp.Position
---@return chronofold.Point
function M.point(document, position)
  local lines = document.lines
  local line = lines[position.line + 1]
  if not line then
    return { row = #lines - 1, col = #lines[#lines] }
  end
  return {
    row = position.line,
    col = vim.str_byteindex(line, document.encoding, position.character, false),
  }
end

---@param document chronofold.Document
---@param point chronofold.Point
---@return lsp.Position
function M.position(document, point)
  local line = document.lines[point.row + 1] or ""
  local col = math.min(point.col, #line)
  return {
    line = point.row,
    character = vim.str_utfindex(line, document.encoding, col, false),
  }
end

---@param name string As for getpos()
---@return chronofold.Point
function M.mark(name)
  local found = vim.fn.getpos(name)
  return { row = found[2] - 1, col = found[3] - 1 }
end

---The point after the character there, or the line's end.
---@param document chronofold.Document
---@param point chronofold.Point
---@return chronofold.Point
function M.after(document, point)
  local line = document.lines[point.row + 1] or ""
  local col = point.col < #line and point.col + 1 + vim.str_utf_end(line, point.col + 1) or #line
  return { row = point.row, col = col }
end

---@param one chronofold.Point
---@param other chronofold.Point
---@return boolean
function M.before(one, other)
  return one.row < other.row or (one.row == other.row and one.col < other.col)
end

return M
