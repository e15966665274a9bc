-- `chronofold/status`: how each server's room stands.
local events = require("chronofold.events")

local M = {}

---@class chronofold.Status
---@field state string
---@field shared string[]
---@field text string

---@type table<integer, chronofold.Status>
local statuses = {}

function M.redraw()
  vim.api.nvim_exec_autocmds("User", { pattern = "ChronofoldStatus", modeline = false })
  vim.cmd.redrawstatus({ bang = true })
end

---@param client_id integer
---@return chronofold.Status?
function M.of(client_id)
  return statuses[client_id]
end

---@param document chronofold.Document?
---@return boolean
function M.is_shared(document)
  local status = document and statuses[document.client.id]
  return document ~= nil and status ~= nil and vim.list_contains(status.shared, document.uri)
end

---@param status chronofold.Status
---@param client_id integer
function M.received(status, client_id)
  statuses[client_id] = status
  events.emit("status")
  M.redraw()
end

---@param client_id integer
---@param died boolean If so its buffers still count as shared, since they soon are again
function M.forget(client_id, died)
  statuses[client_id] = nil
  if not died then
    events.emit("status")
  end
  M.redraw()
end

return M
