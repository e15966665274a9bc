-- Knows when another language server is working out edits for a buffer.
--
-- Neovim applies a formatter's edits with no check of the version. If someone else's edit came in
-- meanwhile, they would land in the wrong places.
local M = {}

local METHODS = {
  "textDocument/formatting",
  "textDocument/rangeFormatting",
  "textDocument/rangesFormatting",
  "textDocument/willSaveWaitUntil",
  "textDocument/rename",
}
local LONGEST_MS = 10000
local APPLYING_MS = 50

---@type table<string, integer> For each such request, its buffer
local pending = {}

---@param event {buf: integer, data: table} Of LspRequest
function M.requested(event)
  local request, key = event.data.request, event.data.client_id .. " " .. event.data.request_id
  if not vim.list_contains(METHODS, request.method) then
    return
  elseif request.type == "pending" then
    pending[key] = event.buf
  end
  vim.defer_fn(function()
    pending[key] = nil
  end, request.type == "pending" and LONGEST_MS or APPLYING_MS)
end

---@param buf integer
---@return boolean
function M.is_under_way(buf)
  return vim.list_contains(vim.tbl_values(pending), buf)
end

return M
