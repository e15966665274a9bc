-- Text coloured by who wrote it.
local colors = require("chronofold.colors")
local messages = require("chronofold.messages")
local positions = require("chronofold.positions")
local requests = require("chronofold.requests")

local M = {}

local AFTER_EDIT_MS = 300

local namespace = vim.api.nvim_create_namespace("chronofold.authors")

---@param buf integer
---@return boolean
local function is_on(buf)
  return vim.b[buf].chronofold_authors == true
end

---@param document chronofold.Document
---@param runs {range: lsp.Range, author: string, color: string}[]
local function draw(document, runs)
  if not is_on(document.buf) then
    return
  end
  vim.api.nvim_buf_clear_namespace(document.buf, namespace, 0, -1)
  local named = {} ---@type table<string, integer> The row where each was last named
  for _, run in ipairs(runs) do
    -- The server puts what is not a person in brackets, such as "(on disk)".
    if not run.author:find("^%(.*%)$") then
      local start, stop =
        positions.point(document, run.range.start), positions.point(document, run.range["end"])
      local _, tint = colors.groups(run.color)
      local mark = { end_row = stop.row, end_col = stop.col, hl_group = tint, priority = 190 }
      if start.row > (named[run.author] or -2) + 1 then
        mark.virt_text, mark.virt_text_pos =
          { { " " .. messages.one_line(run.author, 24) .. " ", tint } }, "right_align"
      end
      named[run.author] = stop.row
      vim.api.nvim_buf_set_extmark(document.buf, namespace, start.row, start.col, mark)
    end
  end
end

---@param buf integer
local function turn_off(buf)
  if vim.api.nvim_buf_is_valid(buf) then
    vim.b[buf].chronofold_authors = nil
    vim.api.nvim_buf_clear_namespace(buf, namespace, 0, -1)
  end
end

local ask = requests.placing("blame", draw, function(reason, document)
  turn_off(document.buf)
  messages.error(reason)
end)

---@param document chronofold.Document
function M.refresh(document)
  if is_on(document.buf) then
    ask(document)
  end
end

---@param document chronofold.Document
function M.edited(document)
  if is_on(document.buf) then
    ask(document, AFTER_EDIT_MS)
  end
end

---@param document chronofold.Document
function M.toggle(document)
  if is_on(document.buf) then
    turn_off(document.buf)
    messages.info("authors are hidden")
  else
    vim.b[document.buf].chronofold_authors = true
    ask(document)
    messages.info("typed text is coloured by author")
  end
end

return M
