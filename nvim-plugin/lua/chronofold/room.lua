-- Sharing, joining and leaving, and how the room stands.
local messages = require("chronofold.messages")
local panel = require("chronofold.panel")
local requests = require("chronofold.requests")
local server = require("chronofold.server")

local M = {}

---@param client vim.lsp.Client
---@return string
local function folder(client)
  return vim.fn.fnamemodify(client.root_dir or ".", ":~")
end

---@param invite string
---@param what string
local function copy(invite, what)
  vim.fn.setreg('"', invite)
  if vim.fn.has("clipboard") == 1 then
    vim.fn.setreg("+", invite)
    messages.info(what .. " is on the clipboard")
  else
    messages.info(('there is no clipboard, so %s is yanked. :echo @" shows it'):format(what))
  end
end

---@param name "share"|"rotate"
---@param argument table
---@param read_only? boolean
function M.invite(name, argument, read_only)
  requests.send(server.needed(), name, argument, function(invites)
    if read_only or not invites.invite then
      copy(invites.readOnlyInvite, "the read-only invite")
    else
      copy(invites.invite, "the invite")
    end
  end)
end

---@param invite string Empty to ask, which keeps it out of the command-line history
function M.join(invite)
  local client = server.needed()
  local function join(given)
    if given and given ~= "" then
      requests.send(client, "join", { invite = vim.trim(given) }, function()
        messages.info("joined, in " .. folder(client))
      end)
    end
  end
  if invite ~= "" then
    return join(invite)
  end
  vim.ui.input({ prompt = ("Invite, to join in %s: "):format(folder(client)) }, function(given)
    if given and vim.fn.histget("input") == given then
      vim.fn.histdel("input", -1)
    end
    join(given)
  end)
end

function M.leave()
  requests.send(server.needed(), "leave", {}, function()
    messages.info("left the room. The files stay")
  end)
end

function M.show()
  local client = server.needed()
  local room = requests.wait(client, "status", {})
  if room.state == "alone" then
    return messages.info(folder(client) .. " is not in a room")
  end
  local lines = {}
  local function add(label, text)
    table.insert(
      lines,
      { { ("%-10s"):format(label), "ChronofoldDetail" }, { messages.one_line(text) } }
    )
  end
  local role = room.host and "host" or room.readOnly and "read-only guest" or "guest"
  add("Folder", ("%s (%s)"):format(folder(client), role))
  add("State", room.state .. (room.cause and ": " .. room.cause or ""))
  add("Relay", room.relay)
  add("Here", #room.people > 0 and table.concat(room.people, ", ") or "nobody")
  add("Files", tostring(#room.files))
  for _, path in ipairs(room.unsentFiles) do
    add("Unsent", path)
  end
  for _, each in ipairs(room.held) do
    add("Held back", each.path .. ": " .. each.reason)
  end
  for _, each in ipairs(room.skipped) do
    add("Skipped", each.path .. ": " .. each.reason)
  end
  local buf = panel.buffer()
  panel.fill(buf, lines)
  panel.float(buf, "Room", "q close")
end

return M
