-- What goes to stderr while a script runs: warnings, and progress on a terminal.
local core = require "quadlens.core"

local notices = {}

local CLEAR_LINE = "\r\27[K"
local on_terminal, showing, active = core.is_terminal(2), false, nil

---Wipes the progress line, if there is one.
function notices.clear()
  if showing then core.write_terminal(CLEAR_LINE) end
  showing = false
end

---Forgets work that an error cut short.
function notices.reset()
  notices.clear()
  active = nil
end

---@param message string
function notices.warn(message)
  notices.clear()
  io.stdout:flush()
  io.stderr:write("quadlens: warning: ", message, "\n")
end

local Progress = {}
Progress.__index = Progress

---Shows the share done, once the work has taken a second. Work within other work stays silent.
---@param done number
---@param total number
function Progress:update(done, total)
  if active ~= self or not on_terminal then return end
  local now = core.wall_clock()
  if now < self.due then return end
  self.due, showing = now + 0.2, true
  core.write_terminal(("%s%s: %.0f%% (%.0f s)"):format(CLEAR_LINE, self.label, math.min(99, 100 * done / total), now - self.began))
end

---Ends the display.
function Progress:__close()
  if active == self then notices.reset() end
end

---@param label string
---@return table progress to be declared <close>
function notices.progress(label)
  local now = core.wall_clock()
  local progress = setmetatable({ label = label, began = now, due = now + 1 }, Progress)
  active = active or progress
  return progress
end

return notices
