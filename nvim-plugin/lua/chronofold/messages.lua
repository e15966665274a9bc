-- Tells the user things without ever raising "Press ENTER", which would swallow their typing.
local M = {}

local LEVELS = vim.log.levels
local KEPT = 100
local SHOWN_MS = 10000

---@type string[]
M.history = {}

---@type integer?
local notice

---@param text string
---@param most? integer
---@return string
function M.one_line(text, most)
  local line = text:gsub("[%c%z]+", " ")
  return most and vim.fn.strchars(line) > most and vim.fn.strcharpart(line, 0, most - 1) .. "…"
    or line
end

---@param win integer
local function close(win)
  pcall(vim.api.nvim_win_close, win, true) -- the user may have closed it
end

---@param text string
---@param level integer
local function float(text, level)
  if notice then
    close(notice)
  end
  local buf = vim.api.nvim_create_buf(false, true)
  vim.bo[buf].bufhidden = "wipe"
  vim.api.nvim_buf_set_lines(buf, 0, -1, true, { text })
  local win = vim.api.nvim_open_win(buf, false, {
    relative = "editor",
    anchor = "SE",
    row = vim.o.lines - vim.o.cmdheight - 1,
    col = vim.o.columns,
    width = math.max(math.min(64, vim.o.columns - 2), 1),
    height = 1,
    style = "minimal",
    border = "rounded",
    title = { { " cf-lsp ", level >= LEVELS.WARN and "WarningMsg" or "FloatTitle" } },
    focusable = false,
    noautocmd = true,
  })
  vim.wo[win].wrap, vim.wo[win].linebreak = true, true
  vim.api.nvim_win_set_height(win, vim.api.nvim_win_text_height(win, {}).all)
  notice = win
  vim.defer_fn(function()
    close(win)
  end, SHOWN_MS)
end

---@param text string
---@param level integer
local function show(text, level)
  text = M.one_line(text):gsub("^cf%-lsp: ", "") -- with which the server begins its own
  table.insert(M.history, text)
  if #M.history > KEPT then
    table.remove(M.history, 1)
  end
  local line = "cf-lsp: " .. text
  vim.schedule(function()
    if not assert(debug.getinfo(vim.notify, "S")).source:find("^@?vim/") then
      vim.notify(line, level) -- the user has a plugin for this
    elseif
      vim.fn.strdisplaywidth(line) < vim.v.echospace and vim.api.nvim_get_mode().mode == "n"
    then
      vim.cmd.redraw() -- or two messages in a row would scroll
      vim.notify(line, math.min(level, LEVELS.WARN)) -- an error would drop the keys typed ahead
    elseif not pcall(float, text, level) then
      vim.api.nvim_echo({ { M.one_line(line, math.max(vim.v.echospace - 1, 1)) } }, true, {})
    end
  end)
end

---@param text string
function M.info(text)
  show(text, LEVELS.INFO)
end

---@param text string
function M.warn(text)
  show(text, LEVELS.WARN)
end

---@param text string
function M.error(text)
  show(text, LEVELS.ERROR)
end

---Run something that the user asked for. It raises an error to say why it cannot be done.
---@param action function
---@return boolean
function M.reporting(action, ...)
  local ok, failure = pcall(action, ...)
  if not ok then
    M.error(tostring(failure))
  end
  return ok
end

---@param params lsp.ShowMessageParams
function M.received(params)
  show(params.message, params.type <= 2 and LEVELS.WARN or LEVELS.INFO)
end

return M
