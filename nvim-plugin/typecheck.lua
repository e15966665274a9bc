-- Prints what the EmmyLua language server finds in the plugin. `lint` runs this with `nvim -l`.
local PATIENCE_MS = 120000

local loaded = false
local id = vim.lsp.start({
  cmd = { vim.fs.abspath(arg[1]) },
  root_dir = vim.fn.getcwd(),
  handlers = {
    -- Until it has read the workspace, it finds nothing wrong with any file.
    ["$/progress"] = function(_, params)
      loaded = loaded or params.value.kind == "end"
    end,
  },
}, { attach = false })
local client = assert(id and vim.lsp.get_client_by_id(id))
assert(
  vim.wait(PATIENCE_MS, function()
    return loaded
  end),
  "the server did not load the workspace"
)

---@param file string
---@return lsp.Diagnostic[]
local function problems_in(file)
  local params = { textDocument = { uri = vim.uri_from_fname(vim.fs.abspath(file)) } }
  local reply = assert(client:request_sync("textDocument/diagnostic", params, PATIENCE_MS, 0))
  return vim.tbl_filter(function(found)
    return found.severity <= vim.diagnostic.severity.WARN
  end, assert(reply.result, vim.inspect(reply.err)).items)
end

local files, count = vim.fn.glob("{lsp,lua,plugin}/**/*.lua", true, true), 0
for _, file in ipairs(files) do
  for _, found in ipairs(problems_in(file)) do
    count = count + 1
    io.write(
      ("%s:%d: %s [%s]\n"):format(file, found.range.start.line + 1, found.message, found.code)
    )
  end
end
io.write(("%d type problems in %d files\n"):format(count, #files))
client:stop(true)
os.exit(count == 0 and 0 or 1)
