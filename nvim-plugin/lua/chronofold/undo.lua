-- In a shared buffer, the undo keys revert only the user's own edits.
local edits = require("chronofold.edits")
local messages = require("chronofold.messages")
local requests = require("chronofold.requests")
local status = require("chronofold.status")
local sync = require("chronofold.sync")

local M = {}

local KEYS = { u = "<Plug>(chronofold-undo)", ["<C-R>"] = "<Plug>(chronofold-redo)" }
local REOPEN_MILLISECONDS = 200 -- after :edit!

---@type table<integer, table[]> For each buffer that has our keys, the mappings that they hide
local hidden = {}
---@type table<integer, integer> For each such buffer, the client that last shared it
local clients = {}

---It waits for the text, since the keys that follow are meant for that.
---@param name "undo"|"redo"
---@param count integer
function M.step(name, count)
  vim.wait(REOPEN_MILLISECONDS, function()
    return sync.of(0) ~= nil
  end, 10)
  local document = sync.of(0)
    or error("there is no " .. name .. " of your own edits without the server", 0)
  local at = edits.during(document.buf, function()
    for _ = 1, count do
      if not requests.wait(document.client, name, { uri = document.uri }).changed then
        messages.info("nothing of yours to " .. name)
        return
      end
    end
  end)
  if at then
    vim.fn.cursor(at.row + 1, at.col + 1)
  end
end

---@param buf integer
---@return table[]
local function mappings_of_the_keys(buf)
  return vim.tbl_filter(function(mapping)
    return KEYS[mapping.lhs] ~= nil
  end, vim.api.nvim_buf_get_keymap(buf, "n"))
end

---@param buf integer
local function map(buf)
  local present = mappings_of_the_keys(buf)
  local theirs = vim.tbl_filter(function(mapping)
    return mapping.rhs ~= KEYS[mapping.lhs]
  end, present)
  if not hidden[buf] or #present == 0 then -- :bdelete clears a buffer's mappings
    hidden[buf] = theirs
    for key, plug in pairs(KEYS) do
      vim.keymap.set("n", key, plug, { buffer = buf, desc = "Only your own edits" })
    end
  end
end

---@param buf integer
local function unmap(buf)
  for _, mapping in ipairs(mappings_of_the_keys(buf)) do
    if mapping.rhs == KEYS[mapping.lhs] then
      vim.keymap.del("n", mapping.lhs, { buffer = buf })
    end
  end
  vim.api.nvim_buf_call(buf, function()
    for _, mapping in ipairs(hidden[buf]) do
      vim.fn.mapset(mapping)
    end
  end)
  hidden[buf] = nil
end

---The status need not change when a buffer is deleted and opened again, but its mappings are gone.
---@param document chronofold.Document
function M.opened(document)
  if status.is_shared(document) then
    M.map_keys()
  end
end

---A buffer that is being reloaded is not listed as shared, and Neovim's undo would double its text.
---@param buf integer
---@return boolean
local function in_room(buf)
  local room = status.of(clients[buf])
  return room ~= nil and room.state ~= "alone"
end

function M.map_keys()
  local wanted = require("chronofold.settings")().undo_keys
  for _, buf in ipairs(vim.api.nvim_list_bufs()) do
    if wanted and status.is_shared(sync.of(buf)) then
      clients[buf] = sync.needed(buf).client.id
      map(buf)
    elseif hidden[buf] and not (wanted and in_room(buf)) then
      unmap(buf)
    end
  end
end

return M
