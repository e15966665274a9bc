local server = require("chronofold.server")
local without_nulls = require("chronofold.without_nulls")

---@param module string
---@param name string
---@return lsp.Handler
local function handler(module, name)
  return function(_, params, context)
    return require("chronofold." .. module)[name](without_nulls(params), context.client_id)
  end
end

---@type vim.lsp.Config
return {
  cmd = server.spawn,
  root_dir = server.root_dir,
  on_exit = server.exited,
  on_init = function(client)
    local can = assert(client.server_capabilities)
    -- chronofold.sync reports the text itself.
    can.textDocumentSync = { openClose = false, change = 0, save = true }
    -- Notes have their own window, and Neovim would take over K in every file for hovers.
    can.hoverProvider = false
    if not vim.tbl_get(can, "experimental", "chronofold") then
      require("chronofold.messages").warn("the server is older than this plugin: upgrade cf-lsp")
    end
  end,
  capabilities = { experimental = { chronofold = { version = 1 } } },
  handlers = {
    ["chronofold/applyEdit"] = handler("edits", "offered"),
    ["chronofold/status"] = handler("status", "received"),
    ["chronofold/people"] = handler("people", "received"),
    ["chronofold/notes"] = handler("notes", "changed"),
    ["window/showMessage"] = handler("messages", "received"),
    ["window/showMessageRequest"] = handler("questions", "asked"),
  },
}
