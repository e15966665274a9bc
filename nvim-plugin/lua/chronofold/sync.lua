-- Reports each buffer's text to its server.
--
-- Neovim's own reports will not do for shared text. It misreports a deletion that leaves one empty
-- line, reuses versions after a reload, and stops for good if the user types while no server runs.
local difference = require("chronofold.difference")
local events = require("chronofold.events")
local undo_steps = require("chronofold.undo_steps")

local M = {}

---@class chronofold.Document
---@field buf integer
---@field uri string
---@field client vim.lsp.Client
---@field encoding chronofold.Encoding
---@field version integer
---@field lines string[] What the server was last told
---@field newline string As when it opened: a later 'fileformat' changes the file and not the text
---@field offers integer How many edits the server has offered

---@type table<integer, chronofold.Document>
local documents = {}

-- One count for all buffers, so that an edit for a buffer since reopened never matches.
local version = 0

---@param buf integer
---@return chronofold.Document?
function M.of(buf)
  return documents[buf == 0 and vim.api.nvim_get_current_buf() or buf]
end

---@param buf? integer By default the current one
---@return chronofold.Document
function M.needed(buf)
  return M.of(buf or 0) or error("the server does not have this buffer open", 0)
end

---@param client_id integer
---@return chronofold.Document[]
function M.all(client_id)
  return vim.tbl_filter(function(document)
    return document.client.id == client_id
  end, vim.tbl_values(documents))
end

---@param uri string?
---@param client_id integer
---@return chronofold.Document?
function M.find(uri, client_id)
  for _, document in pairs(documents) do
    if document.uri == uri and document.client.id == client_id then
      return document
    end
  end
  return nil
end

---In place, since a command such as :global does this for each of many lines.
---@param lines string[]
---@param from integer
---@param by integer
local function move_tail(lines, from, by)
  local count = #lines
  if by > 0 then
    for row = count + 1, count + by do
      lines[row] = "" -- so that the table stays an array
    end
    for row = count, from, -1 do
      lines[row + by] = lines[row]
    end
  elseif by < 0 then
    for row = from, count do
      lines[row + by] = lines[row]
    end
    for row = count, count + by + 1, -1 do
      lines[row] = nil
    end
  end
end

---@param document chronofold.Document
---@param first integer
---@param last integer
---@param new_last integer
local function report(document, first, last, new_last)
  local lines, count = document.lines, vim.api.nvim_buf_line_count(document.buf)
  if #lines - last + new_last ~= count or last > #lines then
    -- An emptied buffer still has a line, which these numbers leave out.
    first, last, new_last = 0, #lines, count
  end
  local old = vim.list_slice(lines, first + 1, last)
  local new = vim.api.nvim_buf_get_lines(document.buf, first, new_last, true)
  move_tail(lines, last + 1, #new - #old)
  for row, line in ipairs(new) do
    lines[first + row] = line
  end
  local change = difference(first, old, new, document.encoding)
  if change then
    change.text = change.text:gsub("\n", document.newline)
    version = version + 1
    document.version = version
    document.client:notify("textDocument/didChange", {
      textDocument = { uri = document.uri, version = version },
      contentChanges = { change },
      undoStep = undo_steps.current(document.buf),
    })
    events.emit("changed", document)
  end
end

---@param buf integer
function M.close(buf)
  local document = documents[buf]
  if document then
    documents[buf] = nil
    document.client:notify("textDocument/didClose", { textDocument = { uri = document.uri } })
    events.emit("closed", document)
  end
end

---@param buf integer
---@param client vim.lsp.Client
function M.open(buf, client)
  if documents[buf] or not vim.api.nvim_buf_is_loaded(buf) then
    return
  end
  version = version + 1
  ---@type chronofold.Document
  local document = {
    buf = buf,
    uri = vim.uri_from_bufnr(buf),
    client = client,
    encoding = client.offset_encoding --[[@as chronofold.Encoding]],
    version = version,
    lines = vim.api.nvim_buf_get_lines(buf, 0, -1, true),
    newline = vim.bo[buf].fileformat == "dos" and "\r\n" or "\n",
    offers = 0,
  }
  documents[buf] = document
  local text = table.concat(document.lines, document.newline)
    .. (vim.bo[buf].eol and document.newline or "")
  client:notify("textDocument/didOpen", {
    textDocument = {
      uri = document.uri,
      version = version,
      languageId = vim.bo[buf].filetype,
      text = text,
    },
  })
  vim.api.nvim_buf_attach(buf, false, {
    on_lines = function(_, _, _, first, last, new_last)
      if documents[buf] ~= document then
        return true
      end
      report(document, first, last, new_last)
    end,
    on_reload = function()
      if documents[buf] == document then
        M.close(buf)
        vim.schedule(function()
          require("chronofold.server").attach(buf, client.root_dir)
        end)
      end
    end,
    on_detach = function()
      if documents[buf] == document then
        M.close(buf)
      end
    end,
  })
  events.emit("opened", document)
end

return M
