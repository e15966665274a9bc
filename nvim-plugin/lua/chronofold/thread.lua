-- Writing a note, and one note's thread in a floating window.
local compose = require("chronofold.compose")
local messages = require("chronofold.messages")
local panel = require("chronofold.panel")
local positions = require("chronofold.positions")
local requests = require("chronofold.requests")
local sync = require("chronofold.sync")

local M = {}

local drafts = vim.api.nvim_create_namespace("chronofold.drafts")

---@class chronofold.Thread
---@field file integer The buffer that the note is in
---@field note chronofold.Note
---@field buf integer
---@field win integer
---@field rows chronofold.Comment[]

---@type chronofold.Thread?
local shown

---@param file integer
---@param name string
---@param argument table
local function change(file, name, argument)
  local document = sync.needed(file)
  requests.wait(document.client, name, vim.tbl_extend("error", argument, { uri = document.uri }))
end

---@param title string
---@param text string If empty, the user is asked
---@param send fun(text: string)
local function write(title, text, send)
  if text == "" then
    compose(title, "", send)
  else
    send(text)
  end
end

---@param start chronofold.Point
---@param stop chronofold.Point
---@param text string
function M.add(start, stop, text)
  local file = sync.needed().buf
  -- Others may edit while the user writes.
  local id = vim.api.nvim_buf_set_extmark(
    file,
    drafts,
    start.row,
    start.col,
    { end_row = stop.row, end_col = stop.col }
  )
  write("New note", text, function(written)
    local document, at =
      sync.needed(file), vim.api.nvim_buf_get_extmark_by_id(file, drafts, id, { details = true })
    local ending = assert(at[3], "the text that the note is for is gone")
    local from = { row = at[1], col = at[2] }
    local to = { row = ending.end_row or from.row, col = ending.end_col or from.col }
    to = positions.before(to, from) and from or to
    local range =
      { start = positions.position(document, from), ["end"] = positions.position(document, to) }
    change(file, "addNote", { range = range, text = written })
    vim.api.nvim_buf_del_extmark(file, drafts, id)
  end)
end

---@param file integer
---@param note chronofold.Note
---@param text string
function M.reply(file, note, text)
  write("Reply to " .. messages.one_line(note.author, 30), text, function(written)
    change(file, "replyNote", { id = note.id, text = written })
  end)
end

---@param note chronofold.Note
---@return chronofold.Line[]
---@return chronofold.Comment[] # the comment that each line belongs to
local function layout(note)
  local lines, rows = {}, {}
  local function add(comment, line)
    table.insert(lines, line)
    table.insert(rows, comment)
  end
  if note.resolved then
    add(note, { { "Resolved", "ChronofoldDetail" } })
  end
  if note.outdated then
    add(
      note,
      { { "Outdated. It was on: " .. messages.one_line(note.quote, 200), "ChronofoldDetail" } }
    )
  end
  for _, comment in ipairs(vim.list_extend({ note }, note.replies)) do
    add(comment, {
      { messages.one_line(comment.author), "ChronofoldAuthor" },
      { "  " .. panel.time(comment.time), "ChronofoldDetail" },
    })
    for line in vim.gsplit(comment.text, "\r?\n") do
      add(comment, { { "  " .. line } })
    end
  end
  return lines, rows
end

local function close()
  if shown and vim.api.nvim_win_is_valid(shown.win) then
    vim.api.nvim_win_close(shown.win, true)
  end
  shown = nil
end

---@param document chronofold.Document
---@param notes chronofold.Note[]
function M.update(document, notes)
  if not shown or shown.file ~= document.buf or not vim.api.nvim_win_is_valid(shown.win) then
    return
  end
  local id = shown.note.id
  local note = vim.tbl_filter(function(each)
    return each.id == id
  end, notes)[1]
  if not note then
    return close()
  end
  local lines, rows = layout(note)
  shown.note, shown.rows = note, rows
  panel.fill(shown.buf, lines)
  panel.fit(shown.win)
end

---@param action fun(file: integer, note: chronofold.Note, comment: chronofold.Comment)
---@return fun()
local function key(action)
  return function()
    local thread = assert(shown)
    messages.reporting(action, thread.file, thread.note, thread.rows[vim.fn.line(".")])
  end
end

local KEYS = {
  ["<Esc>"] = close,
  r = key(function(file, note)
    close()
    M.reply(file, note, "")
  end),
  e = key(function(file, _, comment)
    close()
    compose("Edit", comment.text, function(written)
      change(file, "editNote", { id = comment.id, text = written })
    end)
  end),
  x = key(function(file, note)
    change(file, "resolveNote", { id = note.id, resolved = not note.resolved })
  end),
  D = key(function(file, note, comment)
    local what = comment == note and "this note and its replies" or "this reply"
    vim.ui.select({ "Delete", "Keep" }, { prompt = "Delete " .. what .. "?" }, function(choice)
      if choice == "Delete" then
        messages.reporting(change, file, "deleteNote", { id = comment.id })
      end
    end)
  end),
}

---@param file integer
---@param note chronofold.Note
function M.open(file, note)
  close()
  local buf = panel.buffer(KEYS)
  local lines, rows = layout(note)
  panel.fill(buf, lines)
  local title = messages.one_line(vim.trim(note.quote), 40)
  local win = panel.float(buf, title, "r reply  e edit  x resolve  D delete  q close")
  shown = { file = file, note = note, buf = buf, win = win, rows = rows }
  vim.api.nvim_create_autocmd("WinLeave", {
    buffer = buf,
    callback = vim.schedule_wrap(function()
      pcall(vim.api.nvim_win_close, win, true) -- unless closing it is what left it
    end),
  })
end

return M
