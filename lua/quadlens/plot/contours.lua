-- Contours that hold given shares of weighted samples in a plane.
local core = require "quadlens.core"

local SIZE, REACH = 61, 6 -- nodes on a side, and the standard deviations that they cover to either side

---@param grid number[] SIZE by SIZE
---@param width number of the Gaussian, in nodes
---@param step integer 1 for along rows, SIZE for along columns
---@return number[]
local function blur(grid, width, step)
  local result, kernel, half = {}, {}, math.ceil(3 * width)
  for k = -half, half do kernel[k] = math.exp(-(k / width) ^ 2 / 2) end
  for node = 0, SIZE * SIZE - 1 do
    local along, sum = node // step % SIZE, 0
    for k = math.max(-half, -along), math.min(half, SIZE - 1 - along) do
      sum = sum + kernel[k] * grid[node + k * step]
    end
    -- An empty rim closes every contour.
    result[node] = along > 0 and along < SIZE - 1 and sum or 0
  end
  return result
end

---Marching squares. A crossing is named by its edge: twice the lower node, plus 1 if the edge runs upward.
---@param grid number[]
---@param level number
---@return number[][][] closed loops, in grid coordinates
local function trace(grid, level)
  local following, loops = {}, {}
  for node = 0, SIZE * (SIZE - 1) - 2 do
    local corners = { node, node + 1, node + SIZE + 1, node + SIZE }
    local edges = { 2 * node, 2 * node + 3, 2 * (node + SIZE), 2 * node + 1 }
    for side = 1, node % SIZE < SIZE - 1 and 4 or 0 do
      if grid[corners[side]] < level and grid[corners[side % 4 + 1]] >= level then
        local exit = side % 4 + 1
        while grid[corners[exit % 4 + 1]] >= level do exit = exit % 4 + 1 end
        following[edges[side]] = edges[exit]
      end
    end
  end
  for start in pairs(following) do
    local loop, edge = {}, start
    while following[edge] do
      local node, upward = edge // 2, edge % 2 == 1
      local t = (level - grid[node]) / (grid[node + (upward and SIZE or 1)] - grid[node])
      loop[#loop + 1] = { node % SIZE + (upward and 0 or t), node // SIZE + (upward and t or 0) }
      following[edge], edge = nil, following[edge]
    end
    loop[#loop + 1] = loop[1]
    loops[#loops + 1] = loop[1] and loop
  end
  return loops
end

---The density is smoothed in whitened coordinates, and each level is set by the samples that it encloses, so
---smoothing does not widen the contours.
---@param x userdata
---@param y userdata
---@param weights? userdata
---@param shares number[]
---@return number[][][][] for each share, its loops
local function contours(x, y, weights, shares)
  local of_x, of_y, covariance = core.moments(x, weights), core.moments(y, weights), 0
  local count = math.min(#x, 200000)
  for i = 1, #x do
    covariance = covariance + (weights and weights[i] or 1) * (x[i] - of_x.mean) * (y[i] - of_y.mean) / of_x.weight
  end
  local tilt, per_sigma = covariance / of_x.std ^ 2, (SIZE - 1) / (2 * REACH)
  local rest = math.sqrt(math.max(of_y.std ^ 2 - tilt * covariance, 1e-5 * of_y.std ^ 2))
  local function each_corner(i, visit)
    local u = ((x[i] - of_x.mean) / of_x.std + REACH) * per_sigma
    local v = ((y[i] - of_y.mean - tilt * (x[i] - of_x.mean)) / rest + REACH) * per_sigma
    if u < 0 or v < 0 or u >= SIZE - 1 or v >= SIZE - 1 then return end
    local node, du, dv = math.floor(u) + SIZE * math.floor(v), u % 1, v % 1
    visit(i, node, (1 - du) * (1 - dv))
    visit(i, node + 1, du * (1 - dv))
    visit(i, node + SIZE, (1 - du) * dv)
    visit(i, node + SIZE + 1, du * dv)
  end
  local grid, density, used = {}, core.vector(count), weights and core.gather(weights, core.vector(count, 1, 1))
  for node = 0, SIZE * SIZE - 1 do grid[node] = 0 end
  local function deposit(i, node, share) grid[node] = grid[node] + share * (weights and weights[i] or 1) end
  for i = 1, count do each_corner(i, deposit) end
  local width = 1.2 * per_sigma * (of_x.ess * count / #x) ^ (-1 / 6)
  grid = blur(blur(grid, width, 1), width, SIZE)
  local function collect(i, node, share) density[i] = density[i] + share * grid[node] end
  for i = 1, count do each_corner(i, collect) end
  local result = {}
  for k, share in ipairs(shares) do
    result[k] = trace(grid, math.max(core.quantile(density, used, 1 - share), 1e-300))
    for _, loop in ipairs(result[k]) do
      for p, point in ipairs(loop) do
        local offset = (point[1] / per_sigma - REACH) * of_x.std
        loop[p] = { of_x.mean + offset, of_y.mean + tilt * offset + (point[2] / per_sigma - REACH) * rest }
      end
    end
  end
  return result
end

return contours
