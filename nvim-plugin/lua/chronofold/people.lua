-- `chronofold/people`: the others' cursors and selections, as extmarks.
local colors = require("chronofold.colors")
local events = require("chronofold.events")
local messages = require("chronofold.messages")
local positions = require("chronofold.positions")
local sync = require("chronofold.sync")

local M = {}

---@class chronofold.Person
---@field id string
---@field name string
---@field color string
---@field uri? string
---@field version? integer
---@field selections {anchor: lsp.Position, head: lsp.Position}[]

local LONGEST_NAME = 24

local namespace = vim.api.nvim_create_namespace("chronofold.people")

---@type table<integer, chronofold.Person[]>
local present = {}

---@param client_id integer
---@return chronofold.Person[]
function M.of(client_id)
  return present[client_id] or {}
end

---@param document chronofold.Document
---@param person chronofold.Person
local function draw(document, person)
  local solid, tint = colors.groups(person.color)
  local function mark(at, options)
    vim.api.nvim_buf_set_extmark(document.buf, namespace, at.row, at.col, options)
  end
  for index, selection in ipairs(person.selections) do
    local anchor, head =
      positions.point(document, selection.anchor), positions.point(document, selection.head)
    local start, stop = anchor, head
    if positions.before(head, anchor) then
      start, stop = head, anchor
    end
    if positions.before(start, stop) then
      mark(start, { end_row = stop.row, end_col = stop.col, hl_group = tint, priority = 210 })
    end
    local after = positions.after(document, head)
    if after.col > head.col then
      mark(head, { end_col = after.col, hl_group = solid, priority = 220 })
    else
      mark(head, { virt_text = { { " ", solid } }, virt_text_pos = "overlay", priority = 220 })
    end
    if index == 1 and require("chronofold.settings")().names then
      mark(head, {
        virt_text = { { " " .. messages.one_line(person.name, LONGEST_NAME) .. " ", solid } },
        priority = 220,
      })
    end
  end
end

---@param document chronofold.Document
function M.erase(document)
  if vim.api.nvim_buf_is_valid(document.buf) then
    vim.api.nvim_buf_clear_namespace(document.buf, namespace, 0, -1)
  end
end

---@param params {people: chronofold.Person[]}
---@param client_id integer
function M.received(params, client_id)
  present[client_id] = params.people
  for _, document in ipairs(sync.all(client_id)) do
    local here = vim.tbl_filter(function(person)
      return person.uri == document.uri
    end, params.people)
    -- The old marks have moved with the text, and do until a list for this version comes.
    if not here[1] or here[1].version == document.version then
      M.erase(document)
      for _, person in ipairs(here) do
        draw(document, person)
      end
    end
  end
  events.emit("people", client_id)
end

return M
