-- Lets the parts that draw hear from the parts that talk to the server.
local M = {}

---@alias chronofold.Event "opened"|"changed"|"closed"|"status"|"people"

---@type table<chronofold.Event, function[]>
local listeners = { opened = {}, changed = {}, closed = {}, status = {}, people = {} }

---@param event chronofold.Event
---@param listener function
function M.on(event, listener)
  table.insert(listeners[event], listener)
end

---@param event chronofold.Event
function M.emit(event, ...)
  for _, listener in ipairs(listeners[event]) do
    listener(...)
  end
end

return M
