-- Each buffer's notes, as extmarks and in the quickfix list.
local messages = require("chronofold.messages")
local positions = require("chronofold.positions")
local requests = require("chronofold.requests")
local sync = require("chronofold.sync")

local M = {}

---@class chronofold.Comment
---@field id string
---@field text string
---@field author string
---@field time string

---@class chronofold.Note: chronofold.Comment
---@field range lsp.Range
---@field quote string
---@field outdated boolean
---@field resolved boolean
---@field replies chronofold.Comment[]

local AFTER_EDIT_MS = 500

local namespace = vim.api.nvim_create_namespace("chronofold.notes")

---@type table<integer, chronofold.Note[]> A note's index is its extmark's id
local listed = {}

---@param note chronofold.Note
---@param most integer
---@return string
local function summary(note, most)
  local state = (note.resolved and "(resolved) " or "") .. (note.outdated and "(outdated) " or "")
  local replies = #note.replies > 0 and (" +%d"):format(#note.replies) or ""
  return state .. messages.one_line(note.author .. ": " .. note.text, most) .. replies
end

---@param document chronofold.Document
function M.erase(document)
  listed[document.buf] = nil
  if vim.api.nvim_buf_is_valid(document.buf) then
    vim.api.nvim_buf_clear_namespace(document.buf, namespace, 0, -1)
  end
end

---@param document chronofold.Document
---@param notes chronofold.Note[]
local function draw(document, notes)
  M.erase(document)
  listed[document.buf] = notes
  for index, note in ipairs(notes) do
    local start, stop =
      positions.point(document, note.range.start), positions.point(document, note.range["end"])
    local look = note.resolved and {}
      or {
        hl_group = "ChronofoldNote",
        sign_text = "»",
        sign_hl_group = "ChronofoldNoteSign",
        virt_text = { { "» " .. summary(note, 50), "ChronofoldNoteText" } },
      }
    local place = { id = index, end_row = stop.row, end_col = stop.col }
    vim.api.nvim_buf_set_extmark(
      document.buf,
      namespace,
      start.row,
      start.col,
      vim.tbl_extend("error", place, look)
    )
  end
  require("chronofold.thread").update(document, notes)
end

-- Nobody asked, and the server says by itself if it cannot keep notes.
M.refresh = requests.placing("listNotes", draw, function(_, document)
  M.erase(document)
end)

---@param params {uri: string}
---@param client_id integer
function M.changed(params, client_id)
  local document = sync.find(params.uri, client_id)
  if document then
    M.refresh(document)
  end
end

---Extmarks lose their place when a formatter replaces whole lines.
---@param document chronofold.Document
function M.edited(document)
  if next(listed[document.buf] or {}) then
    M.refresh(document, AFTER_EDIT_MS)
  end
end

---The note under the cursor, or else the nearest on its line. Of two, an open one.
---@param document chronofold.Document
---@return chronofold.Note
function M.at_cursor(document)
  local cursor, best, least = positions.mark("."), nil, math.huge
  local options = { details = true, overlap = true }
  for _, mark in
    ipairs(
      vim.api.nvim_buf_get_extmarks(
        document.buf,
        namespace,
        { cursor.row, 0 },
        { cursor.row, -1 },
        options
      )
    )
  do
    local note, details = listed[document.buf][mark[1]], assert(mark[4])
    local start = mark[2] < cursor.row and 0 or mark[3]
    local stop = (details.end_row or 0) > cursor.row and math.huge or details.end_col or start
    local distance = math.max(start - cursor.col, cursor.col + 1 - stop, 0)
      + (note.resolved and 0.5 or 0)
    if distance < least then
      best, least = note, distance
    end
  end
  return best or error("there is no note on this line", 0)
end

---@param client vim.lsp.Client
---@param resolved_too boolean
function M.quickfix(client, resolved_too)
  local items, documents = {}, sync.all(client.id)
  table.sort(documents, function(one, other)
    return one.uri < other.uri
  end)
  for _, document in ipairs(documents) do
    for _, note in ipairs(requests.wait(client, "listNotes", { uri = document.uri })) do
      if resolved_too or not note.resolved then
        local at = positions.point(document, note.range.start)
        table.insert(
          items,
          { bufnr = document.buf, lnum = at.row + 1, col = at.col + 1, text = summary(note, 200) }
        )
      end
    end
  end
  if #items == 0 then
    return messages.info("the open files have no notes")
  end
  vim.fn.setqflist({}, " ", { title = "Notes", items = items })
  vim.cmd("botright copen " .. math.min(#items, 10))
end

return M
