-- `workspace/didRenameFiles`, which Neovim never sends itself.
--
-- vim.lsp.util.rename() and commands like it move the file and give its buffer the new name.
-- :saveas and :file do only the second, and leave the old file there.
local sync = require("chronofold.sync")

local M = {}

local uv = vim.uv --[[@as table]] -- Neovim 0.11 ships no types for it

---Call it just before a buffer gets another name.
---@param buf integer
function M.watch(buf)
  local document = sync.of(buf)
  if not document then
    return
  end
  vim.schedule(function()
    local uri = vim.api.nvim_buf_is_valid(buf) and vim.uri_from_bufnr(buf)
    if
      uri
      and uri ~= document.uri
      and uv.fs_stat(vim.uri_to_fname(uri))
      and not uv.fs_stat(vim.uri_to_fname(document.uri))
    then
      local files = { { oldUri = document.uri, newUri = uri } }
      document.client:notify("workspace/didRenameFiles", { files = files })
    end
  end)
end

return M
