-- The folder's turns: the list, one of them as a diff, and reverting it or one of its files.
local messages = require("chronofold.messages")
local panel = require("chronofold.panel")
local requests = require("chronofold.requests")

local M = {}

local MOST_TURNS = 200

---@class chronofold.Turn
---@field turn string
---@field author string
---@field message string
---@field time string
---@field files string[]
---@field unrecorded string[]
---@field added integer
---@field removed integer

---@param buf integer
---@param place vim.api.keyset.win_config
---@param bar string
local function show(buf, place, bar)
  local options = vim.wo[vim.api.nvim_open_win(buf, true, place)][0]
  options.wrap, options.number, options.relativenumber, options.cursorline =
    false, false, false, true
  options.winbar = bar
end

---Shows the plan and asks.
---@param client vim.lsp.Client
---@param chosen {turn: string, uri: string?}
---@param done fun()
local function revert(client, chosen, done)
  requests.send(client, "revert", vim.tbl_extend("keep", { dryRun = true }, chosen), function(plan)
    local summary = messages.one_line(plan.summary, 1000)
    if #plan.files == 0 then
      return messages.info(summary)
    end
    vim.ui.select({ "Revert", "Cancel" }, { prompt = summary }, function(answer)
      if answer == "Revert" then
        requests.send(client, "revert", chosen, function(result)
          done()
          if #result.problems > 0 then
            return messages.error(table.concat(result.problems, ". "))
          end
          messages.info("reverted. That is a turn too, so it can be taken back")
        end)
      end
    end)
  end)
end

---@param client vim.lsp.Client
---@param turn string
---@param reverted fun()
local function diff(client, turn, reverted)
  requests.send(client, "turns", { turn = turn }, function(found)
    local lines, uris = {}, {}
    for _, change in ipairs(found[1].changes) do
      local text = change.patch:gsub("\nGIT binary patch\n.*", "\nBinary file\n"):gsub("\n$", "")
      for _, line in ipairs(vim.split(text, "\n", { plain = true })) do
        lines[#lines + 1], uris[#uris + 1] = line, change.uri
      end
    end
    local buf = panel.buffer({
      R = function()
        revert(client, { turn = turn }, reverted)
      end,
      r = function()
        revert(client, { turn = turn, uri = uris[vim.fn.line(".")] }, reverted)
      end,
    })
    panel.name(buf, "turn/" .. turn)
    vim.api.nvim_buf_set_lines(buf, 0, -1, true, lines)
    vim.bo[buf].modifiable, vim.bo[buf].filetype, vim.b[buf].chronofold_turn = false, "diff", turn
    for _, win in ipairs(vim.api.nvim_tabpage_list_wins(0)) do
      if vim.b[vim.api.nvim_win_get_buf(win)].chronofold_turn then
        pcall(vim.api.nvim_win_close, win, true) -- it may be the last window
      end
    end
    local keys = "%=%#ChronofoldDetail#R revert all  r revert this file  q close "
    show(buf, { split = "right", win = -1 }, " Turn" .. keys)
  end)
end

---@param turn chronofold.Turn
---@param width integer Of the longest name
---@return chronofold.Line
local function line_of(turn, width)
  local author = messages.one_line(turn.author, 24)
  local large = #turn.unrecorded > 0 and "  (some changes were too large to record)" or ""
  return {
    { panel.time(turn.time) .. "  ", "ChronofoldDetail" },
    { author .. (" "):rep(width - vim.fn.strdisplaywidth(author)), "ChronofoldAuthor" },
    { ("%6s"):format("+" .. turn.added), "Added" },
    { (" %-6s"):format("-" .. turn.removed), "Removed" },
    { turn.message == "" and "" or messages.one_line(turn.message, 60) .. "  " },
    { messages.one_line(table.concat(turn.files, ", "), 100) .. large, "ChronofoldDetail" },
  }
end

---@param client vim.lsp.Client
---@param author string? Only this one's
function M.list(client, author)
  ---@type chronofold.Turn[], integer?
  local turns, buf = {}, nil
  local refresh

  local function open()
    buf = panel.buffer({
      ["<CR>"] = function()
        diff(client, turns[vim.fn.line(".")].turn, refresh)
      end,
      R = function()
        revert(client, { turn = turns[vim.fn.line(".")].turn }, refresh)
      end,
    })
    panel.name(buf, "turns")
    local keys = "%=%#ChronofoldDetail#<CR> diff  R revert  q close "
    show(buf, { split = "below", win = -1, height = math.min(#turns, 8) + 3 }, " Turns" .. keys)
    return buf
  end

  function refresh()
    requests.send(client, "turns", { by = author, limit = MOST_TURNS }, function(found)
      if #found == 0 then
        return messages.info("no turns yet. To record one: cf-lsp run --as NAME -- COMMAND")
      elseif buf and not vim.api.nvim_buf_is_valid(buf) then
        return
      end
      local width = 0
      for _, turn in ipairs(found) do
        width = math.max(width, vim.fn.strdisplaywidth(messages.one_line(turn.author, 24)))
      end
      turns = found
      panel.fill(
        buf or open(),
        vim.tbl_map(function(turn)
          return line_of(turn, width)
        end, turns)
      )
    end)
  end
  refresh()
end

return M
