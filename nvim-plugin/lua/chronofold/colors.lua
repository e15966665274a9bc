-- Highlight groups: the fixed ones, and those for each person's colour.
local M = {}

local LINKS = {
  ChronofoldNote = "DiagnosticUnderlineInfo",
  ChronofoldNoteSign = "DiagnosticSignInfo",
  ChronofoldNoteText = "DiagnosticVirtualTextInfo",
  ChronofoldAuthor = "Title",
  ChronofoldDetail = "Comment",
}
local TINT = 0.35

---@type table<string, boolean>
local used = {}

---@param color integer
---@return number[]
local function channels(color)
  return { math.floor(color / 65536), math.floor(color / 256) % 256, color % 256 }
end

---@param rgb number[]
---@return vim.api.keyset.highlight # also for a terminal with only 256 colours
local function background(rgb)
  local cube, color = 0, 0
  for _, value in ipairs(rgb) do
    cube = cube * 6 + (value < 48 and 0 or math.max(math.floor((value - 35) / 40), 1))
    color = color * 256 + math.floor(value)
  end
  return { bg = ("#%06x"):format(color), ctermbg = 16 + cube }
end

---@param hex string
local function define(hex)
  local rgb = channels(assert(tonumber(hex, 16)))
  local normal = vim.api.nvim_get_hl(0, { name = "Normal", link = false }).bg
  local tint = channels(normal or (vim.o.background == "dark" and 0 or 0xffffff))
  for index, value in ipairs(rgb) do
    tint[index] = tint[index] + (value - tint[index]) * TINT
  end
  local solid = vim.tbl_extend("error", background(rgb), { fg = "#ffffff", ctermfg = 231 })
  vim.api.nvim_set_hl(0, "ChronofoldSolid" .. hex, solid)
  vim.api.nvim_set_hl(0, "ChronofoldTint" .. hex, background(tint))
end

---Again after each colour scheme, which clears them.
function M.define()
  for name, link in pairs(LINKS) do
    vim.api.nvim_set_hl(0, name, { link = link, default = true })
  end
  for hex in pairs(used) do
    define(hex)
  end
end

---@param color string As #rrggbb
---@return string solid For a cursor or a name
---@return string tint For behind text
function M.groups(color)
  local hex = color:sub(2)
  if not used[hex] then
    used[hex] = true
    define(hex)
  end
  return "ChronofoldSolid" .. hex, "ChronofoldTint" .. hex
end

return M
