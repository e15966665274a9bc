-- Going to where someone is, once or until the user types.
local messages = require("chronofold.messages")
local people = require("chronofold.people")
local server = require("chronofold.server")
local status = require("chronofold.status")

local M = {}

local keys = vim.api.nvim_create_namespace("chronofold.follow")

---@type {id: string, name: string, client: vim.lsp.Client, win: integer}?
local followed

---@param person chronofold.Person
---@param client vim.lsp.Client
local function go_to(person, client)
  -- Named as if the user had opened it, and not by its whole path.
  local buf = vim.fn.bufadd(vim.fn.fnamemodify(vim.uri_to_fname(assert(person.uri)), ":."))
  if buf ~= vim.api.nvim_get_current_buf() then
    vim.bo[buf].buflisted = true
    vim.cmd("silent hide buffer " .. buf)
  end
  local selection = person.selections[1]
  if selection then
    local row = math.min(selection.head.line, vim.api.nvim_buf_line_count(buf) - 1)
    local line = vim.api.nvim_buf_get_lines(buf, row, row + 1, true)[1]
    local encoding = client.offset_encoding --[[@as chronofold.Encoding]]
    vim.api.nvim_win_set_cursor(
      0,
      { row + 1, vim.str_byteindex(line, encoding, selection.head.character, false) }
    )
    if vim.fn.foldclosed(row + 1) ~= -1 then
      vim.cmd("normal! zv")
    end
  end
end

---@param name string Empty to ask, if there is a choice
---@param chosen fun(person: chronofold.Person, client: vim.lsp.Client)
local function choose(name, chosen)
  local client = server.needed()
  local found = vim.tbl_filter(function(person)
    return name == "" or person.name:lower() == name:lower()
  end, people.of(client.id))
  if #found == 0 then
    error(name == "" and "nobody else is here" or name .. " is not here", 0)
  elseif #found == 1 then
    return chosen(found[1], client)
  end
  vim.ui.select(found, {
    prompt = "Who?",
    format_item = function(person)
      local file = person.uri and vim.fn.fnamemodify(vim.uri_to_fname(person.uri), ":~:.")
      return messages.one_line(person.name .. (file and "  " .. file or ""))
    end,
  }, function(person)
    if person then
      chosen(person, client)
    end
  end)
end

local function stop()
  followed = nil
  vim.on_key(nil, keys)
  vim.schedule(status.redraw)
end

---@return string?
function M.name()
  return followed and followed.name
end

---@param client_id integer
function M.keep_up(client_id)
  if not followed or followed.client.id ~= client_id then
    return
  end
  local id, client, win = followed.id, followed.client, followed.win
  local person = vim.tbl_filter(function(each)
    return each.id == id
  end, people.of(client_id))[1]
  if not person then
    messages.info(followed.name .. " has left")
    stop()
  elseif win ~= vim.api.nvim_get_current_win() then
    stop()
  elseif person.uri then
    local ok, failure = pcall(go_to, person, client)
    if not ok then
      messages.warn("stopped following: " .. tostring(failure))
      stop()
    end
  end
end

---@param name string
function M.jump(name)
  choose(name, function(person, client)
    if not person.uri then
      return messages.info(person.name .. " is not in a shared file")
    end
    vim.cmd("normal! m'")
    go_to(person, client)
  end)
end

---@param name string
function M.follow(name)
  choose(name, function(person, client)
    vim.cmd("normal! m'")
    followed =
      { id = person.id, name = person.name, client = client, win = vim.api.nvim_get_current_win() }
    vim.on_key(function(_, typed)
      if typed ~= "" then
        stop()
      end
    end, keys)
    messages.info("following " .. person.name .. " until you press a key")
    M.keep_up(client.id)
    status.redraw()
  end)
end

return M
