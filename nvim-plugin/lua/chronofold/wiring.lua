-- Connects Neovim's events and the server's to the parts that act on them.
local authors = require("chronofold.authors")
local cursor = require("chronofold.cursor")
local disk = require("chronofold.disk")
local events = require("chronofold.events")
local notes = require("chronofold.notes")
local people = require("chronofold.people")
local server = require("chronofold.server")
local sync = require("chronofold.sync")
local undo = require("chronofold.undo")

local group = vim.api.nvim_create_augroup("chronofold", {})

---@param names string|string[]
---@param action fun(event: table)
local function on(names, action)
  vim.api.nvim_create_autocmd(names, {
    group = group,
    callback = function(event)
      action(event) -- and return nothing, since a true value would delete the autocommand
    end,
  })
end

on("LspAttach", function(event)
  local client = vim.lsp.get_client_by_id(event.data.client_id)
  if client and client.name == server.NAME then
    sync.open(event.buf, client)
  end
end)
on("LspDetach", function(event)
  local document = sync.of(event.buf)
  if document and document.client.id == event.data.client_id then
    sync.close(event.buf)
  end
end)
-- vim.lsp.enable() starts a server only for a buffer that gets a file type.
on({ "BufReadPost", "BufNewFile", "BufFilePost", "BufWritePost" }, function(event)
  vim.schedule(function()
    server.attach(event.buf)
  end)
end)
on("BufFilePre", function(event)
  require("chronofold.renames").watch(event.buf)
  local document = sync.of(event.buf)
  if document then
    vim.lsp.buf_detach_client(event.buf, document.client.id)
  end
end)
on("LspRequest", require("chronofold.formatting").requested)
on("ModeChanged", require("chronofold.modes").changed)
on({ "CursorMoved", "CursorMovedI", "ModeChanged", "BufEnter" }, cursor.report_soon)
on("ColorScheme", require("chronofold.colors").define)

events.on("status", undo.map_keys)
events.on("status", cursor.report_again)
events.on("people", require("chronofold.follow").keep_up)
events.on("opened", undo.opened)
events.on("opened", disk.watch)
events.on("opened", notes.refresh)
events.on("opened", authors.refresh)
events.on("opened", cursor.report_again)
events.on("changed", notes.edited)
events.on("changed", authors.edited)
events.on("closed", people.erase)
events.on("closed", notes.erase)

require("chronofold.colors").define()
vim.lsp.enable(server.NAME)
vim.schedule(server.attach_all)
