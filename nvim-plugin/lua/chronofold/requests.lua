-- The server's commands.
local messages = require("chronofold.messages")
local sync = require("chronofold.sync")
local without_nulls = require("chronofold.without_nulls")

local M = {}

local PAUSE_MS = 150
local PATIENCE_MS = 5000

---@param name string
---@param argument table
---@return lsp.ExecuteCommandParams
local function params(name, argument)
  return { command = "chronofold." .. name, arguments = { argument } }
end

---@param failure lsp.ResponseError
---@return string
local function reason(failure)
  return (failure.message:gsub("^chronofold%.%a+: ", ""))
end

---@param client vim.lsp.Client
---@param name string
---@param argument table
---@param done? fun(result: any)
---@param failed? fun(reason: string) By default the user is told
function M.send(client, name, argument, done, failed)
  client:request("workspace/executeCommand", params(name, argument), function(failure, result)
    if failure then
      (failed or messages.error)(reason(failure))
    elseif done then
      done(without_nulls(result))
    end
  end)
end

---For what the next key depends on.
---@param client vim.lsp.Client
---@param name string
---@param argument table
---@return any
function M.wait(client, name, argument)
  local reply =
    client:request_sync("workspace/executeCommand", params(name, argument), PATIENCE_MS, 0)
  if not reply then
    error("the server did not answer", 0)
  elseif reply.err then
    error(reason(reply.err), 0)
  end
  return without_nulls(reply.result)
end

---Makes what asks for ranges in a buffer, and asks again until they are for the text that it has.
---@param name string
---@param done fun(document: chronofold.Document, result: any)
---@param failed fun(reason: string, document: chronofold.Document)
---@return fun(document: chronofold.Document, delay: integer?)
function M.placing(name, done, failed)
  ---@type table<chronofold.Document, "waiting"|"asking"|"stale">
  local states = setmetatable({}, { __mode = "k" })
  local function ask(document, delay)
    if states[document] then
      states[document] = states[document] == "waiting" and "waiting" or "stale"
      return
    end
    states[document] = "waiting"
    vim.defer_fn(function()
      if sync.of(document.buf) ~= document then
        return
      end
      states[document] = "asking"
      -- While an edit is on its way here, the server answers for the text before the latest typing.
      local version, offers = document.version, document.offers
      M.send(document.client, name, { uri = document.uri }, function(result)
        local stale = states[document] == "stale"
          or document.version ~= version
          or document.offers ~= offers
        states[document] = nil
        if stale then
          ask(document, PAUSE_MS)
        elseif sync.of(document.buf) == document then
          done(document, result)
        end
      end, function(why)
        states[document] = nil
        failed(why, document)
      end)
    end, delay or 0)
  end
  return ask
end

return M
