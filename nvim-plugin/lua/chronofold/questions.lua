-- The server's questions wait until the user turns to them: a menu would take typing for an answer.
local messages = require("chronofold.messages")

local M = {}

---@type {params: lsp.ShowMessageRequestParams, client_id: integer, handler: thread}[]
local waiting = {}

---@async
---@param params lsp.ShowMessageRequestParams
---@param client_id integer
---@return lsp.MessageActionItem|vim.NIL
function M.asked(params, client_id)
  if not params.actions or #params.actions == 0 then
    messages.warn(params.message)
    return vim.NIL
  end
  table.insert(waiting, { params = params, client_id = client_id, handler = coroutine.running() })
  messages.warn(params.message .. ". Choose with :Chronofold answer")
  return coroutine.yield()
end

---The newest first. One that is dismissed goes on waiting.
function M.answer()
  waiting = vim.tbl_filter(function(question)
    return vim.lsp.get_client_by_id(question.client_id) ~= nil
  end, waiting)
  local question = table.remove(waiting) or error("no question is waiting", 0)
  vim.ui.select(question.params.actions or {}, {
    prompt = messages.one_line(question.params.message),
    format_item = function(action)
      return action.title
    end,
  }, function(action)
    if action then
      coroutine.resume(question.handler, action)
    else
      table.insert(waiting, question)
    end
  end)
end

return M
