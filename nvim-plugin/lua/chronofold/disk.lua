-- A shared file may be rewritten under its buffer, and the server merges whatever is written there.
-- So Neovim's questions about a file that has changed on disk protect nothing.
local edits = require("chronofold.edits")
local requests = require("chronofold.requests")
local status = require("chronofold.status")
local sync = require("chronofold.sync")

local M = {}

local LONGEST_MERGE_MS = 5000

local uv = vim.uv --[[@as table]] -- Neovim 0.11 ships no types for it

local group = vim.api.nvim_create_augroup("chronofold.disk", {})

---@param buf integer
---@return number? # in milliseconds
local function modified_at(buf)
  local stat = uv.fs_stat(vim.api.nvim_buf_get_name(buf))
  return stat and stat.mtime.sec * 1e3 + stat.mtime.nsec / 1e6
end

---@param buf integer
local function remember(buf)
  vim.b[buf].chronofold_modified_at = tostring(modified_at(buf))
end

---A change that is held back is on the disk alone, so then the question stands.
---@param document chronofold.Document
---@return boolean
local function holds_back(document)
  local ok, room = pcall(requests.wait, document.client, "status", {})
  return not ok or not room.held or #room.held > 0
end

---@param document chronofold.Document
---@return boolean
local function is_merged(document)
  local ok, answer = pcall(requests.wait, document.client, "diskMerged", { uri = document.uri })
  return ok and answer.merged
end

---@param document chronofold.Document
---@param version integer
local function tell_saved(document, version)
  ---@diagnostic disable-next-line: param-type-mismatch -- Neovim 0.12 types only LSP's methods
  document.client:notify("chronofold/saved", { uri = document.uri, version = version })
end

---Only :write! skips the question, and it leaves the write that follows nothing to ask about.
---@param buf integer
local function write_first(buf)
  local document = sync.of(buf)
  if not document then
    return
  elseif not status.is_shared(document) then
    -- Here only a revert, which changes both the buffer and its file, leaves nothing to ask.
    if tostring(modified_at(buf)) ~= vim.b[buf].chronofold_modified_at and is_merged(document) then
      vim.cmd("silent noautocmd write!")
    end
    return
  end
  -- Asking also keeps others' saves off the file until this one is done.
  local time, merged = modified_at(buf), is_merged(document)
  if not time or tostring(modified_at(buf)) == vim.b[buf].chronofold_modified_at then
    return
  end
  local deadline = uv.now() + LONGEST_MERGE_MS
  edits.during(buf, function()
    while not (merged and modified_at(buf) == time) and uv.now() < deadline do
      if holds_back(document) then
        return
      end
      vim.wait(30)
      time, merged = modified_at(buf), is_merged(document)
    end
  end)
  if merged and modified_at(buf) == time then
    vim.cmd("silent noautocmd write!")
  end
end

---@param document chronofold.Document
function M.watch(document)
  local buf, before_writing = document.buf, document.version
  vim.api.nvim_clear_autocmds({ group = group, buffer = buf })
  local function on(name, callback)
    vim.api.nvim_create_autocmd(name, { group = group, buffer = buf, callback = callback })
  end
  on("FileChangedShell", function()
    -- Outside a room, a revert changes both the buffer and its file.
    local now = sync.of(buf)
    local known = status.is_shared(now) or now and is_merged(now)
    vim.v.fcs_choice = known and "" or "ask"
  end)
  on("BufWritePre", function(event)
    if event.match == vim.api.nvim_buf_get_name(buf) then
      write_first(buf)
      before_writing = document.version
    end
  end)
  on("BufWritePost", function(event)
    if event.match == vim.api.nvim_buf_get_name(buf) and sync.of(buf) == document then
      -- Another handler of this event may have changed the buffer since.
      tell_saved(document, vim.bo[buf].modified and before_writing or document.version)
    end
  end)
end

---Neovim notes the file's time at these same moments.
vim.api.nvim_create_autocmd({ "BufReadPost", "BufWritePost" }, {
  group = group,
  callback = function(event)
    if event.match == vim.api.nvim_buf_get_name(event.buf) then
      remember(event.buf)
    end
  end,
})

return M
