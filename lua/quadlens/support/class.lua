-- Read-only objects. Their state is kept where no script can reach it, so it stays valid and stays private.
local check = require "quadlens.support.check"

local getmetatable, setmetatable = getmetatable, setmetatable

local class = { by_name = {} }

local WEAK_KEYS = { __mode = "k" }

---@class Class
---@field name string
---@field methods table<string, function>
---@field fields table<string, fun(state: table): any> what `object.name` gives
---@field meta table
---@field states table<table, table> by object
---@field item? fun(state: table, index: number): any what `object[index]` gives
---@field missing? fun(state: table, name: string) may raise an error for a name that is neither field nor method
local Class = {}
Class.__index = Class

---@param value any
---@return Class?, table? state
function class.of(value)
  local type_ = class.by_name[getmetatable(value)]
  local state = type_ and type_.states[value]
  return state and type_, state
end

---@generic T
---@param value T
---@return T a copy of plain tables all the way down; objects are shared
function class.copy(value)
  if type(value) ~= "table" or class.of(value) then return value end
  local copy = {}
  for key, item in next, value do copy[key] = class.copy(item) end
  return copy
end

---@param name string as messages call it
---@param methods table<string, function>
---@param plain_fields? string[] fields of the state that are shown as copies
---@return Class
function class.define(name, methods, plain_fields)
  local fields = {}
  for _, field in ipairs(plain_fields or {}) do
    fields[field] = function(state) return class.copy(state[field]) end
  end
  local meta, states = { __name = name, __metatable = name }, setmetatable({}, WEAK_KEYS)
  local new = setmetatable({ name = name, methods = methods, fields = fields, meta = meta, states = states }, Class)
  meta.__index = function(object, key)
    local method = methods[key]
    if method then return method end
    if fields[key] then return fields[key](states[object]) end
    if new.missing and type(key) == "string" then new.missing(states[object], key) end
    return new.item and type(key) == "number" and new.item(states[object], key) or nil
  end
  meta.__newindex = function(_, key)
    check.fail("cannot set %s: a %s is read-only%s", check.describe(key), name,
      methods.with and ("; use :with{ %s = ... } for a changed copy"):format(tostring(key)) or "")
  end
  meta.__pairs = function(object)
    local shown = {}
    for key, field in next, fields do shown[key] = field(states[object]) end
    return pairs(shown)
  end
  meta.__tostring = function(object) return new.show(states[object]) end
  class.by_name[name] = new
  return new
end

---@param state table
---@return table object
function Class:wrap(state)
  local object = setmetatable({}, self.meta)
  self.states[object] = state
  return object
end

---@param value any
---@return boolean
function Class:is(value)
  return self.states[value] ~= nil
end

---The state of an argument that must be of this class.
---@param value any
---@param where? string nothing for a method's own object
---@return table
function Class:state(value, where)
  local state = self.states[value]
  if state then return state end
  if where then check.fail("%s must be a %s, got %s", where, self.name, check.describe(value)) end
  check.fail("a method of a %s needs a colon, as in x:method(), and got %s", self.name, check.describe(value))
end

local records = {}

---Makes a plain table of results print well. Its fields stay ordinary ones.
---@param name string
---@param show fun(record: table): string
---@return fun(fields: table): table
function class.record(name, show)
  records[name] = { __name = name, __tostring = show }
  return function(fields) return setmetatable(fields, records[name]) end
end
class.records = records

return class
