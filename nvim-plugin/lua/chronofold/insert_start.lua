-- Where the present insert began, which is where CTRL-U and CTRL-W stop and the '[ mark is put.
--
-- Neovim keeps it as a row and a column that no edit updates, and has no API to set it. So this
-- reaches its two variables through LuaJIT, and does nothing in a build that does not offer them.
local M = {}

local found, variables = pcall(function()
  local ffi = require("ffi")
  ffi.cdef([[
    typedef struct { int32_t lnum; int col; int coladd; } chronofold_pos_T;
    extern chronofold_pos_T chronofold_start __asm__("Insstart");
    extern chronofold_pos_T chronofold_first_start __asm__("Insstart_orig");
  ]])
  local C = ffi.C --[[@as table]]
  return { C.chronofold_start, C.chronofold_first_start }
end)

M.available = found

---@param carried fun(point: chronofold.Point): chronofold.Point
function M.move(carried)
  for _, start in ipairs(found and variables or {}) do
    local point = carried({ row = start.lnum - 1, col = start.col })
    start.lnum, start.col = point.row + 1, point.col
  end
end

return M
