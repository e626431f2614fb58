-- Versions of pairs, next and table.sort whose order is the same on every run. Lua's own depend on the time and on
-- addresses. Keys come as numbers, then strings, each ascending, then false and true, then the rest in no set order.
local order = {}

local raw_next, raw_pairs, raw_sort = next, pairs, table.sort

---@param t table
---@return any[]
local function sorted_keys(t)
  local numbers, strings, others, ascending = {}, {}, {}, true
  for key in raw_next, t do
    local kind = type(key)
    if kind == "number" then
      ascending = ascending and (numbers[1] == nil or numbers[#numbers] < key)
      numbers[#numbers + 1] = key
    elseif kind == "string" then
      strings[#strings + 1] = key
    elseif kind ~= "boolean" then
      others[#others + 1] = key
    end
  end
  if not ascending then raw_sort(numbers) end
  raw_sort(strings)
  table.move(strings, 1, #strings, #numbers + 1, numbers)
  if rawget(t, false) ~= nil then numbers[#numbers + 1] = false end
  if rawget(t, true) ~= nil then numbers[#numbers + 1] = true end
  return table.move(others, 1, #others, #numbers + 1, numbers)
end

---@param t any
---@param name string
local function require_table(t, name)
  if type(t) ~= "table" then error(("bad argument #1 to '%s' (table expected, got %s)"):format(name, type(t)), 3) end
end

---@param t table
---@return function, any, any
function order.pairs(t)
  local meta = debug.getmetatable(t)
  if meta and rawget(meta, "__pairs") then return raw_pairs(t) end
  require_table(t, "pairs")
  local keys, at = sorted_keys(t), 0
  return function()
    while true do
      at = at + 1
      local key = keys[at]
      if key == nil then return nil end
      local value = rawget(t, key)
      if value ~= nil then return key, value end
    end
  end, t, nil
end

-- For each table that `next` has walked: its keys, and the place of each.
local walks = setmetatable({}, { __mode = "k" })

---@param t table
---@return table
local function current_walk(t)
  local walk = walks[t]
  for key in raw_next, t do
    if not walk or not walk.place[key] then
      walk = { keys = sorted_keys(t), place = {} }
      for at, known in ipairs(walk.keys) do walk.place[known] = at end
      walks[t] = walk
      break
    end
  end
  return walk
end

---@param t table
---@param key? any
---@return any, any
function order.next(t, key)
  require_table(t, "next")
  local walk = key ~= nil and walks[t]
  if not (walk and walk.place[key]) then walk = current_walk(t) end
  if key ~= nil and not (walk and walk.place[key]) then error("invalid key to 'next'", 2) end
  for at = key == nil and 1 or walk.place[key] + 1, walk and #walk.keys or 0 do
    local value = rawget(t, walk.keys[at])
    if value ~= nil then return walk.keys[at], value end
  end
  return nil
end

---A stable merge sort. Lua's picks some pivots by the clock, which reorders items that compare equal.
---@param list any[]
---@param less? fun(a: any, b: any): boolean
function order.sort(list, less)
  require_table(list, "sort")
  if not less and type(list[1]) == "string" then return raw_sort(list) end -- equal strings cannot be told apart

  less = less or function(a, b) return a < b end
  local count, width = #list, 1
  local from, to = table.move(list, 1, count, 1, {}), {}
  while width < count do
    for left = 1, count, 2 * width do
      local middle, stop = math.min(left + width, count + 1), math.min(left + 2 * width, count + 1)
      local i, j = left, middle
      for k = left, stop - 1 do
        if i < middle and (j >= stop or not less(from[j], from[i])) then
          to[k], i = from[i], i + 1
        else
          to[k], j = from[j], j + 1
        end
      end
    end
    from, to, width = to, from, 2 * width
  end
  table.move(from, 1, count, 1, list)
end

return order
