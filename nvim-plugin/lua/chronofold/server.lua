-- One server a folder: starting it, and starting it again when it dies.
local messages = require("chronofold.messages")
local program = require("chronofold.program")
local sync = require("chronofold.sync")

local M = { NAME = "cf_lsp" }

local MOST_RESTARTS = 5
local FORGIVEN_AFTER_SECONDS = 60
local SIGTERM = 15

local said_missing = false
local deaths, died_at = 0, 0

---Ours, with the user's changes.
---@return vim.lsp.Config
function M.config()
  return (vim.lsp.config --[[@as table<string, vim.lsp.Config>]])[M.NAME]
end

---@param root string?
---@param options vim.lsp.start.Opts
---@return vim.lsp.Client?
local function start(root, options)
  local config = vim.deepcopy(M.config()) --[[@as vim.lsp.ClientConfig]]
  config.root_dir = root
  local id = vim.lsp.start(config, options)
  return id and vim.lsp.get_client_by_id(id)
end

---@return boolean
local function installed()
  return type(M.config().cmd) == "table" or program.find() ~= nil
end

---@param buf integer
---@return boolean
local function is_file(buf)
  local name = vim.api.nvim_buf_get_name(buf)
  return vim.bo[buf].buftype == ""
    and name ~= ""
    and not name:find("^%a[%w+.-]+://")
    and vim.fn.isdirectory(name) == 0
end

---@param buf integer
---@return string
local function folder_of(buf)
  local here = vim.fs.normalize(vim.fn.getcwd())
  local folder = is_file(buf) and vim.fs.dirname(vim.fs.normalize(vim.api.nvim_buf_get_name(buf)))
    or here
  return vim.fs.root(folder, ".git") or (vim.fs.relpath(here, folder) and here) or folder
end

---@param buf integer
---@param found fun(folder: string)
function M.root_dir(buf, found)
  if not is_file(buf) then
    return
  elseif installed() then
    -- A buffer stays with its server after :cd.
    local document = sync.of(buf)
    found(document and document.client.root_dir or folder_of(buf))
  elseif not said_missing then
    said_missing = true
    messages.warn(program.MISSING)
  end
end

---@param dispatchers vim.lsp.rpc.Dispatchers
---@return vim.lsp.rpc.PublicClient
function M.spawn(dispatchers)
  local told_to = false
  local quiet = vim.tbl_extend("force", dispatchers, {
    -- Neovim's message about any other ending is long enough to raise a prompt.
    on_exit = function(code, signal)
      dispatchers.on_exit(0, (told_to or code + signal == 0) and 0 or SIGTERM)
    end,
  }) --[[@as vim.lsp.rpc.Dispatchers]]
  local rpc = vim.lsp.rpc.start(assert(program.find(), program.MISSING), quiet)
  local terminate = rpc.terminate
  rpc.terminate = function()
    told_to = true
    terminate()
  end
  return rpc
end

---@param buf integer
---@param folder? string Where its server was, if it had one
function M.attach(buf, folder)
  local enabled = not vim.lsp.is_enabled or vim.lsp.is_enabled(M.NAME) -- which is new in 0.11.2
  if not enabled or not vim.api.nvim_buf_is_loaded(buf) or not is_file(buf) or sync.of(buf) then
    return
  end
  local config = M.config()
  if config.filetypes and not vim.list_contains(config.filetypes, vim.bo[buf].filetype) then
    return
  end
  local function attach(root)
    local client = start(root, { bufnr = buf })
    if client and client.initialized then
      sync.open(buf, client) -- there is no LspAttach if Neovim missed that the buffer was unloaded
    end
  end
  if folder or type(config.root_dir) ~= "function" then
    attach(folder or config.root_dir)
  else
    config.root_dir(buf, attach)
  end
end

function M.attach_all()
  for _, buf in ipairs(vim.api.nvim_list_bufs()) do
    M.attach(buf)
  end
end

---@param client vim.lsp.Client
---@param buffers integer[]
local function restart(client, buffers)
  deaths, died_at = os.time() - died_at < FORGIVEN_AFTER_SECONDS and deaths + 1 or 1, os.time()
  if deaths > MOST_RESTARTS then
    messages.warn(
      "the server keeps stopping. See :checkhealth chronofold, then :Chronofold restart"
    )
    return
  end
  messages.warn("the server stopped, and is restarting")
  vim.defer_fn(function()
    for _, buf in ipairs(buffers) do
      M.attach(buf, client.root_dir)
    end
  end, 100 * deaths * deaths)
end

---@param code integer
---@param signal integer
---@param id integer
function M.exited(code, signal, id)
  local client = vim.lsp.get_client_by_id(id)
  local buffers = client and vim.tbl_keys(client.attached_buffers) or {}
  local died = code + signal ~= 0
  vim.schedule(function()
    if vim.v.exiting ~= vim.NIL then
      return
    end
    require("chronofold.people").received({ people = {} }, id)
    require("chronofold.status").forget(id, died)
    if client and died then
      restart(client, buffers)
    end
  end)
end

function M.restart()
  deaths, said_missing = 0, false
  for _, client in ipairs(vim.lsp.get_clients({ name = M.NAME })) do
    for buf in pairs(client.attached_buffers) do
      vim.lsp.buf_detach_client(buf, client.id)
    end
    client:stop()
  end
  M.attach_all()
end

---The server of the current buffer, or else one whose folder holds the working directory.
---@return vim.lsp.Client?
function M.current()
  local document = sync.of(0)
  if document then
    return document.client
  end
  for _, client in ipairs(vim.lsp.get_clients({ name = M.NAME })) do
    local root = client.root_dir
    if root and not client:is_stopped() and vim.fs.relpath(root, vim.fn.getcwd()) then
      return client
    end
  end
  return nil
end

---As `current`, but it starts one if need be: a guest joins before having a file to open.
---@return vim.lsp.Client
function M.needed()
  local client = M.current()
  if client then
    return client
  elseif not installed() then
    error(program.MISSING, 0)
  end
  local root = M.config().root_dir
  client = start(type(root) == "string" and root or folder_of(0), { attach = false })
  vim.wait(20000, function()
    return not client or client.initialized or client:is_stopped()
  end, 10)
  if not client or not client.initialized then
    error("the server did not start. See :checkhealth chronofold", 0)
  end
  M.attach_all()
  return client
end

return M
