-- A file's history: the list of versions, one of them in a diff, and restoring it.
local messages = require("chronofold.messages")
local panel = require("chronofold.panel")
local requests = require("chronofold.requests")
local sync = require("chronofold.sync")

local M = {}

---@alias chronofold.Version integer|string A number, or anything that `cf-lsp show --at` takes

---@type table<string, string> The entries of the log that are no edits
local EVENTS = {
  start = "first seen",
  room = "entered a room",
  leave = "left the room",
  rebase = "rebased",
  again = "an open editor went on from here",
}

---@param file integer
local function close_diffs(file)
  for _, win in ipairs(vim.api.nvim_tabpage_list_wins(0)) do
    local old = vim.b[vim.api.nvim_win_get_buf(win)].chronofold_version
    if old and old.file == file then
      pcall(vim.api.nvim_win_close, win, true) -- it may be the last window
    end
  end
end

---@param file integer
---@param version chronofold.Version
function M.restore(file, version)
  local document = sync.needed(file)
  requests.send(
    document.client,
    "restore",
    { uri = document.uri, version = version },
    function(result)
      close_diffs(file)
      messages.info(
        result.changed and "restored version " .. version or "the text is that version already"
      )
    end
  )
end

---@param file integer
---@param version chronofold.Version
function M.diff(file, version)
  local document = sync.needed(file)
  local old = requests.wait(document.client, "text", { uri = document.uri, version = version })
  close_diffs(file)
  local beside = vim.fn.bufwinid(file)
  if beside == -1 then
    beside = vim.api.nvim_open_win(file, false, { split = "above" })
  end
  local buf = panel.buffer({
    R = function()
      messages.reporting(M.restore, file, old.version)
    end,
  })
  local name = vim.fn.fnamemodify(vim.api.nvim_buf_get_name(file), ":.")
  panel.name(buf, ("%s@%d"):format(name, old.version))
  vim.api.nvim_buf_set_lines(buf, 0, -1, true, vim.split(old.text:gsub("\r?\n$", ""), "\r?\n"))
  vim.b[buf].chronofold_version = { file = file, version = old.version }
  vim.bo[buf].modifiable, vim.bo[buf].filetype = false, vim.bo[file].filetype
  local win = vim.api.nvim_open_win(buf, true, { split = "left", win = beside })
  -- The default 'diffopt' ends the diff when one of the two closes.
  for _, each in ipairs({ beside, win }) do
    vim.api.nvim_win_call(each, vim.cmd.diffthis)
  end
end

---@class chronofold.Burst
---@field kind string
---@field version integer
---@field previous? integer
---@field author? string Only an edit has one
---@field time string
---@field inserted integer
---@field deleted integer
---@field text string

---@param entry chronofold.Burst
---@return string
local function author_of(entry)
  return messages.one_line(entry.author or "", 24)
end

---@param entry chronofold.Burst
---@param width integer Of the longest name
---@return chronofold.Line
local function line_of(entry, width)
  local line = {
    { ("%7d  "):format(entry.version), "Number" },
    { panel.time(entry.time) .. "  ", "ChronofoldDetail" },
  }
  if entry.kind ~= "edit" then
    local what = EVENTS[entry.kind] or ("back to version %s"):format(entry.previous)
    return vim.list_extend(line, { { what, "ChronofoldDetail" } })
  end
  local author = author_of(entry)
  return vim.list_extend(line, {
    { author .. (" "):rep(width - vim.fn.strdisplaywidth(author)), "ChronofoldAuthor" },
    { ("%7s"):format("+" .. entry.inserted), "Added" },
    { (" %-7s"):format("-" .. entry.deleted), "Removed" },
    { messages.one_line(vim.trim((entry.text:gsub("%s+", " "))), 80) },
  })
end

---@param document chronofold.Document
function M.list(document)
  local log, width = requests.wait(document.client, "log", { uri = document.uri }), 0
  local function on_line(action)
    return function()
      messages.reporting(action, document.buf, log[vim.fn.line(".")].version)
    end
  end
  for _, entry in ipairs(log) do
    width = math.max(width, vim.fn.strdisplaywidth(author_of(entry)))
  end
  local buf = panel.buffer({ ["<CR>"] = on_line(M.diff), R = on_line(M.restore) })
  panel.fill(
    buf,
    vim.tbl_map(function(entry)
      return line_of(entry, width)
    end, log)
  )
  local name = vim.fn.fnamemodify(vim.api.nvim_buf_get_name(document.buf), ":t")
  panel.name(buf, "history/" .. name)
  local win =
    vim.api.nvim_open_win(buf, true, { split = "below", win = -1, height = math.min(#log, 10) + 1 })
  local options = vim.wo[win][0]
  options.wrap, options.number, options.relativenumber, options.cursorline =
    false, false, false, true
  options.winfixheight, options.winbar =
    true, " History%=%#ChronofoldDetail#<CR> diff  R restore  q close "
end

return M
