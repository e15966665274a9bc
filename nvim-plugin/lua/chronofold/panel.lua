-- Scratch buffers, and the floating windows that show them.
local M = {}

---@alias chronofold.Line {[1]: string, [2]: string?}[] Pieces of text, and their highlights

local namespace = vim.api.nvim_create_namespace("chronofold.panel")

---@param keys? table<string, fun()>
---@return integer
function M.buffer(keys)
  local buf = vim.api.nvim_create_buf(false, true)
  vim.bo[buf].bufhidden, vim.bo[buf].modeline = "wipe", false
  vim.keymap.set("n", "q", "<Cmd>close!<CR>", { buffer = buf, nowait = true })
  for key, action in pairs(keys or {}) do
    vim.keymap.set("n", key, action, { buffer = buf, nowait = true })
  end
  return buf
end

---@param buf integer
---@param name string
function M.name(buf, name)
  if not pcall(vim.api.nvim_buf_set_name, buf, "chronofold://" .. name) then -- it is taken
    vim.api.nvim_buf_set_name(buf, ("chronofold://%s (%d)"):format(name, buf))
  end
end

---@param buf integer
---@param lines chronofold.Line[]
function M.fill(buf, lines)
  local texts, marks = {}, {}
  for row, line in ipairs(lines) do
    local text = ""
    for _, piece in ipairs(line) do
      table.insert(marks, piece[2] and { row - 1, #text, #text + #piece[1], piece[2] } or false)
      text = text .. piece[1]
    end
    texts[row] = text
  end
  vim.bo[buf].modifiable = true
  vim.api.nvim_buf_clear_namespace(buf, namespace, 0, -1)
  vim.api.nvim_buf_set_lines(buf, 0, -1, true, texts)
  vim.bo[buf].modifiable = false
  for _, mark in ipairs(marks) do
    if mark then
      vim.api.nvim_buf_set_extmark(
        buf,
        namespace,
        mark[1],
        mark[2],
        { end_col = mark[3], hl_group = mark[4] }
      )
    end
  end
end

---@param win integer
function M.fit(win)
  local needed = vim.api.nvim_win_text_height(win, {}).all
  vim.api.nvim_win_set_height(win, math.max(math.min(needed, math.floor(vim.o.lines / 2)), 3))
end

---By the cursor, on the side with more room. The user is then in it.
---@param buf integer
---@param title string
---@param footer string
---@return integer
function M.float(buf, title, footer)
  local below = vim.fn.screenpos(0, vim.fn.line("."), 1).row <= vim.o.lines / 2
  local win = vim.api.nvim_open_win(buf, true, {
    relative = "cursor",
    anchor = below and "NW" or "SW",
    row = below and 1 or 0,
    col = 0,
    width = math.max(math.min(64, vim.o.columns - 4), 1),
    height = 3,
    style = "minimal",
    border = "rounded",
    title = " " .. title .. " ",
    footer = { { " " .. footer .. " ", "ChronofoldDetail" } },
    footer_pos = "right",
  })
  vim.wo[win].wrap, vim.wo[win].linebreak, vim.wo[win].breakindent = true, true, true
  M.fit(win)
  return win
end

---@param iso string With its offset from UTC, in the local zone
---@return string
function M.time(iso)
  local day, clock = iso:match("^(.-)T(%d+:%d+)")
  return day == os.date("%Y-%m-%d") and clock or day .. " " .. clock
end

return M
