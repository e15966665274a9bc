-- A floating window to write a comment in.
local messages = require("chronofold.messages")
local panel = require("chronofold.panel")

---The window stays until the comment is stored, so that a failure loses no text.
---@param title string
---@param text string
---@param send fun(text: string) Raises an error if it fails
return function(title, text, send)
  local buf = panel.buffer({ ["<CR>"] = vim.cmd.write })
  panel.name(buf, "comment")
  vim.api.nvim_buf_set_lines(buf, 0, -1, true, vim.split(text, "\r?\n"))
  vim.bo[buf].buftype, vim.bo[buf].modified = "acwrite", false
  local win = panel.float(buf, title, "<CR> or :w sends  q discards")
  vim.api.nvim_create_autocmd({ "TextChanged", "TextChangedI" }, {
    buffer = buf,
    callback = function()
      if vim.api.nvim_win_is_valid(win) then
        panel.fit(win)
      end
    end,
  })
  vim.api.nvim_create_autocmd("BufWriteCmd", {
    buffer = buf,
    callback = function()
      local written = vim.trim(table.concat(vim.api.nvim_buf_get_lines(buf, 0, -1, true), "\n"))
      if not messages.reporting(send, written) then
        return
      end
      vim.bo[buf].modified = false
      vim.schedule(function() -- after :wq has closed it
        pcall(vim.api.nvim_win_close, win, true)
      end)
    end,
  })
  if text == "" then
    vim.cmd.startinsert()
  end
end
