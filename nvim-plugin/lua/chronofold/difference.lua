-- Replaced lines as one LSP change, without the ends that stayed the same.

---@param text string
---@param offset integer
---@return boolean
local function inside_character(text, offset)
  return offset < #text and vim.str_utf_start(text, offset + 1) ~= 0
end

---@param row integer
---@param lines string[]
---@param offset integer Into the lines, joined
---@param encoding chronofold.Encoding
---@return lsp.Position
local function position(row, lines, offset, encoding)
  local index = 1
  while offset > #lines[index] do
    offset, index = offset - #lines[index] - 1, index + 1
  end
  return {
    line = row + index - 1,
    character = vim.str_utfindex(lines[index], encoding, offset, false),
  }
end

---@param row integer Of the first line, from 0
---@param old string[]
---@param new string[]
---@param encoding chronofold.Encoding
---@return {range: lsp.Range, text: string}?
return function(row, old, new, encoding)
  local before, after = table.concat(old, "\n"), table.concat(new, "\n")
  if #old == #new and before == after then
    return nil
  elseif #old == 0 or #new == 0 then
    local range =
      { start = { line = row, character = 0 }, ["end"] = { line = row + #old, character = 0 } }
    return { range = range, text = #new > 0 and after .. "\n" or "" }
  end
  local shorter, head, tail = math.min(#before, #after), 0, 0
  while head < shorter and before:byte(head + 1) == after:byte(head + 1) do
    head = head + 1
  end
  while inside_character(before, head) or inside_character(after, head) do
    head = head - 1
  end
  while tail < shorter - head and before:byte(#before - tail) == after:byte(#after - tail) do
    tail = tail + 1
  end
  while inside_character(before, #before - tail) or inside_character(after, #after - tail) do
    tail = tail - 1
  end
  return {
    range = {
      start = position(row, old, head, encoding),
      ["end"] = position(row, old, #before - tail, encoding),
    },
    text = after:sub(head + 1, #after - tail),
  }
end
