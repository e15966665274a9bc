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
---@param limit string Where it works
local function copy(invite, what, limit)
  vim.fn.setreg('"', invite)
  if vim.fn.has("clipboard") == 1 then
    vim.fn.setreg("+", invite)
    messages.info(what .. " is on the clipboard" .. limit)
  else
    local yanked = ('there is no clipboard, so %s is yanked. :echo @" shows it'):format(what)
    messages.info(yanked .. limit)
  end
end

local AUDIENCES = {
  { who = "machine", label = "This machine" },
  { who = "network", label = "This network" },
  { who = "anyone", label = "Anyone with the invite, through cloudflared, ngrok or Tailscale" },
  { who = "relay", label = "Those who can reach a relay" },
}
local LIMITS = {
  machine = ". It works only on this machine: to let others in, run :Chronofold who",
  network = ". It works on this network",
}

---@param client vim.lsp.Client
---@param name "share"|"rotate"
---@param argument table
---@param read_only? boolean
local function invite_with(client, name, argument, read_only)
  requests.send(client, name, argument, function(room)
    if room.ask then
      M.ask_who(client, read_only)
    elseif read_only or not room.invite then
      copy(room.readOnlyInvite, "the read-only invite", LIMITS[room.who] or "")
    else
      copy(room.invite, "the invite", LIMITS[room.who] or "")
    end
  end)
end

---@param name "share"|"rotate"
---@param argument table
---@param read_only? boolean
function M.invite(name, argument, read_only)
  invite_with(server.needed(), name, argument, read_only)
end

---Asks who should be able to join, and shares or moves the room. The server remembers the answer.
---@param client vim.lsp.Client
---@param read_only? boolean
function M.ask_who(client, read_only)
  vim.ui.select(AUDIENCES, {
    prompt = "Who should be able to join?",
    format_item = function(audience)
      return audience.label
    end,
  }, function(audience)
    if audience and audience.who == "relay" then
      vim.ui.input({ prompt = "The relay's address: " }, function(relay)
        if relay and relay ~= "" then
          invite_with(client, "share", { who = "relay", relay = vim.trim(relay) }, read_only)
        end
      end)
    elseif audience then
      invite_with(client, "share", { who = audience.who }, read_only)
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
  if room.aside then
    add("Aside", room.aside)
    add("", room.wayBack)
  end
  add("Relay", room.relay)
  add("Here", #room.people > 0 and table.concat(room.people, ", ") or "nobody")
  for _, each in ipairs(room.peopleAside or {}) do
    add("Aside", each.name .. ": " .. each.cause)
  end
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
