if vim.g.loaded_chronofold then
  return
end
vim.g.loaded_chronofold = true

if vim.fn.has("nvim-0.11") == 0 then
  vim.notify("cf-lsp: the plugin needs Neovim 0.11 or later", vim.log.levels.WARN)
  return
end

vim.api.nvim_create_user_command("Chronofold", function(typed)
  require("chronofold.command").run(typed)
end, {
  nargs = "*",
  range = true,
  desc = "Sharing, notes and history",
  complete = function(lead, line, column)
    return require("chronofold.command").complete(lead, line:sub(1, column))
  end,
})

local mapped = "share join leave status jump follow note thread notes authors history"
for name in mapped:gmatch("%S+") do
  vim.keymap.set(
    "n",
    ("<Plug>(chronofold-%s)"):format(name),
    ("<Cmd>Chronofold %s<CR>"):format(name)
  )
end
for _, name in ipairs({ "undo", "redo" }) do
  vim.keymap.set("n", ("<Plug>(chronofold-%s)"):format(name), function()
    vim.cmd.Chronofold(name, tostring(vim.v.count1))
  end)
end
vim.keymap.set("x", "<Plug>(chronofold-note)", ":Chronofold note<CR>", { silent = true })

require("chronofold.wiring")
