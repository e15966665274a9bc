-- :Chronofold and its completion.
local follow = require("chronofold.follow")
local history = require("chronofold.history")
local messages = require("chronofold.messages")
local notes = require("chronofold.notes")
local positions = require("chronofold.positions")
local requests = require("chronofold.requests")
local room = require("chronofold.room")
local server = require("chronofold.server")
local sync = require("chronofold.sync")
local thread = require("chronofold.thread")
local undo = require("chronofold.undo")

local M = {}

---@alias chronofold.Typed vim.api.keyset.create_user_command.command_args

---The last selection if the range is its lines, or else the range's lines, or else the cursor.
---@param typed chronofold.Typed
---@return chronofold.Point, chronofold.Point
local function extent(typed)
  local document, start, stop = sync.needed(), positions.mark("'<"), positions.mark("'>")
  if typed.range == 0 then
    return positions.mark("."), positions.mark(".")
  elseif
    vim.fn.visualmode() == "V"
    or typed.range == 1
    or start.row + 1 ~= typed.line1
    or stop.row + 1 ~= typed.line2
  then
    start, stop = { row = typed.line1 - 1, col = 0 }, { row = typed.line2 - 1, col = vim.v.maxcol }
  elseif vim.o.selection == "exclusive" then
    return start, stop
  end
  return start, positions.after(document, stop)
end

---@type table<string, fun(rest: string, typed: chronofold.Typed)>
local SUBCOMMANDS = {
  share = function(relay)
    room.invite("share", { relay = relay ~= "" and relay or nil, ask = true })
  end,
  ["share-read-only"] = function(relay)
    room.invite("share", { relay = relay ~= "" and relay or nil, ask = true }, true)
  end,
  who = function()
    room.ask_who(server.needed())
  end,
  rotate = function()
    room.invite("rotate", {})
  end,
  join = room.join,
  leave = room.leave,
  status = room.show,
  add = function()
    local document = sync.needed()
    requests.send(document.client, "add", { uri = document.uri })
  end,
  answer = require("chronofold.questions").answer,
  pull = function()
    requests.send(server.needed(), "pull", {}, function(result)
      messages.info(result.message)
    end)
  end,
  resolve = function(keep)
    requests.send(server.needed(), "resolve", { keep = keep }, function(result)
      messages.info(
        result.message
          or #result.paths > 0 and "resolved " .. table.concat(result.paths, ", ")
          or "nothing is held back"
      )
    end)
  end,
  jump = follow.jump,
  follow = follow.follow,
  undo = function(count)
    undo.step("undo", math.floor(tonumber(count) or 1))
  end,
  redo = function(count)
    undo.step("redo", math.floor(tonumber(count) or 1))
  end,
  note = function(text, typed)
    local start, stop = extent(typed)
    thread.add(start, stop, text)
  end,
  thread = function()
    local document = sync.needed()
    thread.open(document.buf, notes.at_cursor(document))
  end,
  reply = function(text)
    local document = sync.needed()
    thread.reply(document.buf, notes.at_cursor(document), text)
  end,
  notes = function(which)
    notes.quickfix(server.needed(), which == "all")
  end,
  authors = function()
    require("chronofold.authors").toggle(sync.needed())
  end,
  history = function()
    history.list(sync.needed())
  end,
  turns = function(author)
    require("chronofold.turns").list(server.needed(), author ~= "" and author or nil)
  end,
  diff = function(version)
    history.diff(
      sync.needed().buf,
      version ~= "" and version or error("name a version or a time", 0)
    )
  end,
  restore = function(version)
    local shown = vim.b.chronofold_version
    if shown and version == "" then
      return history.restore(shown.file, shown.version)
    end
    history.restore(
      sync.needed().buf,
      version ~= "" and version or error("name a version or a time", 0)
    )
  end,
  messages = function()
    vim.api.nvim_echo({ { table.concat(messages.history, "\n") } }, false, {})
  end,
  restart = server.restart,
}

---@param typed chronofold.Typed
function M.run(typed)
  local name, rest = vim.trim(typed.args):match("^(%S*)%s*(.*)$")
  local subcommand = SUBCOMMANDS[name == "" and "status" or name]
  if subcommand then
    messages.reporting(subcommand, rest, typed)
  else
    messages.error(("there is no %q. See :help :Chronofold"):format(name))
  end
end

---@param name string?
---@return string[]
local function choices(name)
  if name == "jump" or name == "follow" then
    local client = server.current()
    return vim.tbl_map(function(person)
      return person.name
    end, client and require("chronofold.people").of(client.id) or {})
  end
  return name and (({ resolve = { "mine", "room" }, notes = { "all" } })[name] or {})
    or vim.tbl_keys(SUBCOMMANDS)
end

---@param lead string The word being completed
---@param line string Up to the cursor
---@return string[]
function M.complete(lead, line)
  local name, rest = line:match("Ch%a*%s+(%S+)%s+(.*)$")
  rest = rest or lead
  local found = {}
  for _, choice in ipairs(choices(name)) do
    if vim.startswith(choice, rest) then
      table.insert(found, choice:sub(#rest - #lead + 1)) -- a name may have several words
    end
  end
  table.sort(found)
  return found
end

return M
