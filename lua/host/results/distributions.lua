-- The claims in saved samples. Another sampler gives other rows, so a column is judged by the share of the weight
-- below each of a few limits. Shares scatter almost normally, whatever the column's shape, unlike its mean or median.
local core = require "quadlens.core"
local fields = require "host.results.fields"
local rounding = require "host.results.rounding"
local tables = require "host.results.tables"

local SHARES = { 0.1, 0.3, 0.5, 0.7, 0.9 }
local FEW_ROWS = 30

---@param saved SavedTable
---@param name string
---@param limit number
---@return number?
local function share_below(saved, name, limit)
  return saved.columns[name] and core.cdf(saved.columns[name], saved.columns.weight, limit) or nil
end

---A quantile, moved off the value on which a constant or a column of rounding noise lies.
---@param saved SavedTable
---@param name string
---@param share number
---@return number?
local function limit_at(saved, name, share)
  local quantile = saved.columns[name] and core.quantile(saved.columns[name], saved.columns.weight, share)
  return quantile and quantile + (share < 0.5 and -1 or 1) * rounding.between_releases(quantile) or nil
end

---The rows below the lead column's limit, found once for each table.
---@param saved SavedTable
---@param lead { name: string, limit: number }
---@return { share: number?, rows: userdata?, weights: userdata? }
local function below_lead(saved, lead)
  if saved.below_lead then return saved.below_lead end
  local share, weights = share_below(saved, lead.name, lead.limit), saved.columns.weight
  local rows = share and core.rows_in_range(saved.columns[lead.name],
    { low = -math.huge, high = lead.limit, period = 0, open = false })
  saved.below_lead = { share = share, rows = rows, weights = rows and weights and core.gather(weights, rows) }
  return saved.below_lead
end

---The share that is below the limits of two columns at once, which shows whether they are correlated as before.
---@param saved SavedTable
---@param lead { name: string, limit: number }
---@param name string
---@param limit number
---@return number?
local function share_below_both(saved, lead, name, limit)
  local low = below_lead(saved, lead)
  if not low.share or low.share == 0 or not saved.columns[name] then return low.share end
  local among = core.cdf(core.gather(saved.columns[name], low.rows), low.weights, limit)
  return among and among * low.share
end

---@param claims Claim[]
---@param place string
---@param recorded SavedTable
---@param replayed SavedTable sets the limits, which would bias the record's shares if the record set them
local function add_shares(claims, place, recorded, replayed)
  local weights = recorded.columns.weight and core.moments(recorded.columns.weight, recorded.columns.weight)
  local ess = weights and weights.ess or recorded.rows
  local function add(where, expected, measure)
    local value = measure(recorded)
    claims[#claims + 1] = value and { where = where, value = value, measure = measure, from_first_run = true,
      step = 1 / ess, own_error = math.sqrt(expected * (1 - expected) / ess) } or nil
  end

  local lead = { name = recorded.columns.H0 and "H0" or recorded.names[1] }
  lead.limit = limit_at(replayed, lead.name, 0.5)
  for _, name in ipairs(recorded.names) do
    for _, share in ipairs(name ~= "weight" and SHARES or {}) do
      local limit = limit_at(replayed, name, share)
      if not limit then break end
      local where = ("%s, column '%s': the share below %.6g"):format(place, name, limit)
      add(where, share, function(saved) return share_below(saved, name, limit) end)
      if share == 0.5 and lead.limit and name ~= lead.name then
        add(("%s with %s below %.6g"):format(where, lead.name, lead.limit), 0.25, function(saved)
          return share_below_both(saved, lead, name, limit)
        end)
      end
    end
  end
end

---@param claims Claim[]
---@param place string
---@param recorded SavedTable
---@param name string
local function add_cells(claims, place, recorded, name)
  for row = 1, recorded.rows do
    table.insert(claims, { where = ("%s, column '%s', row %d"):format(place, name, row),
      value = recorded.columns[name][row],
      measure = function(saved) return saved.rows == recorded.rows and saved.columns[name] and saved.columns[name][row]
        or nil end })
  end
end

---Whether each row of a column stands for something, such as a lens, and is not just one draw among others.
---@param old userdata
---@param new? userdata
---@return boolean
local function rows_correspond(old, new)
  if not new or #old ~= #new then return false end
  if #old <= FEW_ROWS then return true end
  local moments, squares = core.moments(old), 0
  for row = 1, #old do squares = squares + (old[row] - new[row]) ^ 2 end
  return moments ~= nil and math.sqrt(squares / #old) <= moments.std / 2
end

---@param recorded SavedTable
---@param replayed SavedTable
---@return boolean
local function same_rows(recorded, replayed)
  for name, old in pairs(recorded.columns) do
    local new = replayed.columns[name]
    if not new or #new ~= #old then return false end
    for row = 1, core.to_bytes(old) ~= core.to_bytes(new) and #old or 0 do
      if not rounding.hides(old[row], new[row]) then return false end
    end
  end
  return true
end

---@param claims Claim[]
---@param place string
---@param recorded SavedTable
---@param replayed SavedTable
local function add_rows(claims, place, recorded, replayed)
  local meta = recorded.meta or {}
  local is_drawn = meta.kind and meta.kind ~= "table"
  if meta.kind == "table" or meta.kind == "recipe" then
    table.insert(claims, { where = place .. ": the number of rows", value = recorded.rows,
      measure = function(saved) return saved.rows end })
  end
  table.insert(claims, { where = place, context = recorded.rows > 0 and "some rows" or "no rows", value = true,
    measure = function(saved) return (saved.rows > 0) == (recorded.rows > 0) or nil end })

  for _, name in ipairs(is_drawn and {} or recorded.names) do
    if rows_correspond(recorded.columns[name], replayed.columns[name]) then add_cells(claims, place, recorded, name) end
  end
  add_shares(claims, place, recorded, replayed)
end

---@param place string
---@param recorded SavedTable
---@param path_in fun(run: Run): string
---@param first Run
---@return Source
local function distributions_source(place, recorded, path_in, first)
  local function open(run)
    local saved = tables.read(path_in(run)) or { columns = {}, rows = 0 }
    saved.leaves = fields.leaves(saved.meta)
    return saved
  end

  local claims, replayed = {}, open(first)
  for _, name in ipairs(recorded.names) do
    table.insert(claims, { where = place, context = ("the column '%s'"):format(name), value = true,
      measure = function(saved) return saved.columns[name] and true end })
  end
  fields.add_claims(claims, place, fields.leaves(recorded.meta))

  local redrawn = not same_rows(recorded, replayed)
  if redrawn then add_rows(claims, place, recorded, replayed) end
  return { claims = claims, open = open, first = replayed, redrawn = redrawn }
end

return distributions_source
