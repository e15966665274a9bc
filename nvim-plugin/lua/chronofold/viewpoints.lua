-- Keeps each window's cursor, scroll and selection on their characters through an edit.
local insert_start = require("chronofold.insert_start")
local positions = require("chronofold.positions")

local M = {}

---@param point chronofold.Point
---@param edits chronofold.Edit[]
---@param pushed boolean Whether text inserted right there goes before it
---@return chronofold.Point
local function carried(point, edits, pushed)
  for index = #edits, 1, -1 do
    local edit = edits[index]
    local start, stop, lines = edit.start, edit.stop, edit.lines
    local inserted_here = vim.deep_equal(start, point) and vim.deep_equal(stop, point)
    if not positions.before(point, stop) and (pushed or not inserted_here) then
      local col = point.col
      if point.row == stop.row then
        col = col - stop.col + #lines[#lines] + (#lines == 1 and start.col or 0)
      end
      point = { row = point.row - stop.row + start.row + #lines - 1, col = col }
    elseif positions.before(start, point) then
      point = start
    end
  end
  return point
end

---@param point chronofold.Point
---@return boolean
local function on_character(point)
  return point.col < #vim.fn.getline(point.row + 1)
end

---Only the cursor's end of a selection can be set.
---@param anchor chronofold.Point
local function move_anchor(anchor)
  local selecting = vim.api.nvim_get_mode().mode:find("^[sS\19]")
  local swap = "noautocmd normal! " .. (selecting and "\7o\7" or "o")
  vim.cmd(swap)
  vim.fn.cursor(anchor.row + 1, anchor.col + 1)
  vim.cmd(swap)
end

---@param edits chronofold.Edit[]
---@param mode string Or empty, in a window that the user is not in
---@return fun() restore
local function remember(edits, mode)
  local view, cursor = vim.fn.winsaveview(), positions.mark(".")
  -- A typist stays behind their own last character, so that two at one spot do not interleave.
  local moved = carried(cursor, edits, not mode:find("^[iR]") and on_character(cursor))
  local anchor = mode:find("^[vVsS\22\19]") and positions.mark("v") or nil
  anchor = anchor and carried(anchor, edits, on_character(anchor))
  if view.topline > 1 then
    view.topline = carried({ row = view.topline - 1, col = 0 }, edits, true).row + 1
  end
  return function()
    if anchor and not vim.deep_equal(anchor, positions.mark("v")) then
      move_anchor(anchor)
    end
    view.lnum, view.col = moved.row + 1, moved.col
    if moved.col ~= cursor.col and view.curswant ~= vim.v.maxcol then
      view.curswant = vim.fn.strdisplaywidth(
        vim.api.nvim_get_current_line():sub(1, moved.col):gsub("%z", "\n") .. ""
      )
    end
    vim.fn.winrestview(view)
    if mode:find("^[iR]") then
      insert_start.move(function(start)
        return carried(start, edits, positions.before(start, cursor))
      end)
    end
  end
end

---@param buf integer
---@param edits chronofold.Edit[] Not applied yet
---@return fun() restore To call once they are
function M.keep(buf, edits)
  local current, mode = vim.api.nvim_get_current_win(), vim.api.nvim_get_mode().mode
  local restorers = {} ---@type table<integer, fun()>
  for _, win in ipairs(vim.fn.win_findbuf(buf)) do
    vim.api.nvim_win_call(win, function()
      restorers[win] = remember(edits, win == current and mode or "")
    end)
  end
  return function()
    for win, restore in pairs(restorers) do
      vim.api.nvim_win_call(win, restore)
    end
  end
end

return M
