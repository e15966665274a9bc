-- The public interface. See :help chronofold.
local M = {}

---A few words about the room of the current buffer's folder. Empty outside a room.
---@return string
function M.status()
  local client = require("chronofold.server").current()
  local status = client and require("chronofold.status").of(client.id)
  if not status or status.text == "" then
    return ""
  end
  local followed = require("chronofold.follow").name()
  local text = status.text .. (followed and ", following " .. followed or "")
  return require("chronofold.messages").one_line(text)
end

return M
