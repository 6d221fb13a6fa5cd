-- Sends the requests of a file in order, round and round. With LIMIT it stops after that many answers. With RATE it
-- sends that many a second, by a timetable that slow answers don't push back.

local tally = require("tally")
local limit, rate = tonumber(os.getenv("LIMIT")), tonumber(os.getenv("RATE"))
local requests, sent = nil, 0

function init()
  requests = tally.read(os.getenv("INPUT_FILE"))
end

function request()
  sent = sent + 1
  return requests[(sent - 1) % #requests + 1]
end

function response(status, _, body)
  tally.add(status, body)
  if answered == limit then tally.finish() end
end

if rate then
  local due
  function delay()
    local now = tally.now()
    due = (due or now) + 1 / rate
    return math.max(0, math.floor((due - now) * 1000))
  end
end
