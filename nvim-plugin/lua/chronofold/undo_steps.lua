-- Numbers each change by the undo step that it belongs to in Neovim, which is one command.
local M = {}

---@type {buf: integer, change: integer}?
local last
local step = 0
local in_same_turn = false

---Call it from `on_lines`.
---@param buf integer
---@return integer
function M.current(buf)
  local change = buf == vim.api.nvim_get_current_buf() and vim.fn.changenr()
    or vim.api.nvim_buf_call(buf, vim.fn.changenr)
  local same = last and last.buf == buf and last.change == change
  if same and not in_same_turn and not vim.api.nvim_get_mode().mode:find("^[iR]") then
    -- While :undo runs, the number is still that of the change that it takes back.
    same = vim.fn.undotree(buf).synced == 0
  end
  step, last = same and step or step + 1, { buf = buf, change = change }
  if not in_same_turn then
    in_same_turn = true
    vim.schedule(function()
      in_same_turn = false
    end)
  end
  return step
end

return M
