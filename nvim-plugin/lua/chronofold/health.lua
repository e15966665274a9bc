-- :checkhealth chronofold
local program = require("chronofold.program")
local server = require("chronofold.server")

local M = {}

local function check_program()
  local configured = server.config().cmd
  local cmd = type(configured) == "table" and configured or program.find()
  if not cmd then
    return vim.health.error(program.MISSING)
  end
  local ok, ran = pcall(function()
    return vim
      .system(vim.list_extend(vim.list_slice(cmd), { "--version" }), { text = true })
      :wait(20000)
  end)
  if ok and ran.code == 0 then
    vim.health.ok(("%s (`%s`)"):format(vim.trim(ran.stdout or ""), table.concat(cmd, " ")))
  else
    vim.health.error(
      ("`%s` does not run"):format(table.concat(cmd, " ")),
      ok and ran.stderr or tostring(ran)
    )
  end
end

local function check_clients()
  local clients = vim.lsp.get_clients({ name = server.NAME })
  if #clients == 0 then
    vim.health.info("No server is running. One starts when you open a file")
  end
  for _, client in ipairs(clients) do
    local status = require("chronofold.status").of(client.id)
    if not status then
      vim.health.error(
        ("%s: the server has sent no status"):format(client.root_dir),
        "Upgrade cf-lsp"
      )
    elseif status.state == "alone" or status.state == "connected" then
      vim.health.ok(
        ("%s: %s"):format(
          client.root_dir,
          status.state == "alone" and "not in a room" or status.text
        )
      )
    else
      vim.health.warn(("%s: %s"):format(client.root_dir, status.text), "See :Chronofold status")
    end
  end
  vim.health.info("The server's errors go to " .. require("vim.lsp.log").get_filename())
end

function M.check()
  vim.health.start("Server")
  check_program()
  check_clients()
  vim.health.start("Insert mode")
  if require("chronofold.insert_start").available then
    vim.health.ok("CTRL-U and CTRL-W keep their stop through others' edits")
  else
    vim.health.warn("In this build, CTRL-U and CTRL-W lose their stop when others edit above it")
  end
  vim.health.start("Clipboard")
  if vim.fn.has("clipboard") == 1 then
    vim.health.ok("Invites go to the clipboard")
  else
    vim.health.warn("There is none, so invites go to the unnamed register", "See :help clipboard")
  end
end

return M
