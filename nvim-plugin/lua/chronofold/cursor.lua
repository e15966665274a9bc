-- `chronofold/cursor`: where the user is.
local positions = require("chronofold.positions")
local status = require("chronofold.status")
local sync = require("chronofold.sync")

local M = {}

local MOST_SELECTIONS = 100

local due = false
---@type table?
local sent

---@param document chronofold.Document
---@return chronofold.Point[][] # an anchor and a head for each row, the cursor's first
local function block(document)
  local anchor, head = vim.fn.getpos("v"), vim.fn.getpos(".")
  local to_the_end, rows = vim.fn.winsaveview().curswant == vim.v.maxcol, {}
  for _, ends in ipairs(vim.fn.getregionpos(anchor, head, { type = "\22" })) do
    local row, first, last = ends[1][2] - 1, ends[1][3] - 1, ends[2][3] - 1
    local is_cursors, short = row + 1 == head[2], first < 0
    if math.abs(row + 1 - head[2]) < MOST_SELECTIONS and (is_cursors or not short) then
      local start = { row = row, col = short and vim.v.maxcol or first }
      local stop = { row = row, col = (short or to_the_end) and vim.v.maxcol or last }
      table.insert(rows, is_cursors and 1 or #rows + 1, { start, positions.after(document, stop) })
    end
  end
  return rows
end

---@param document chronofold.Document
---@return chronofold.Point[][]
local function selections(document)
  local mode, head = vim.api.nvim_get_mode().mode, positions.mark(".")
  if mode:find("^[\22\19]") then
    return block(document)
  elseif not mode:find("^[vVsS]") then
    return { { head, head } }
  end
  local anchor = positions.mark("v")
  local backward = positions.before(head, anchor)
  local start, stop = backward and head or anchor, backward and anchor or head
  if mode:find("^[VS]") then
    start.col, stop.col = 0, vim.v.maxcol
  elseif vim.o.selection ~= "exclusive" then
    stop = positions.after(document, stop)
  end
  return { backward and { stop, start } or { start, stop } }
end

local function report()
  due = false
  local document = sync.of(0)
  local room = document and status.of(document.client.id)
  if not document or not room or room.state == "alone" then
    return
  end
  local params = {
    uri = document.uri,
    version = document.version,
    selections = vim.tbl_map(function(ends)
      return {
        anchor = positions.position(document, ends[1]),
        head = positions.position(document, ends[2]),
      }
    end, selections(document)),
  }
  if not vim.deep_equal(params, sent) then
    sent = params
    ---@diagnostic disable-next-line: param-type-mismatch -- Neovim 0.12 types only LSP's methods
    document.client:notify("chronofold/cursor", params)
  end
end

---Once for all the moves of a macro.
function M.report_soon()
  if not due then
    due = true
    vim.schedule(report)
  end
end

function M.report_again()
  sent = nil
  M.report_soon()
end

return M
