-- Spends the refresh tokens of a file, and queues each successor to be spent in its turn.

local tally = require("tally")
local queue, first, last

function init()
  queue = tally.read(os.getenv("INPUT_FILE"))
  first, last = 1, #queue
end

function request()
  local token = queue[first] or ""
  queue[first], first = nil, first + 1
  return wrk.format("POST", "/v1/auth/refresh", { ["Content-Type"] = "application/json" }, '{"refresh_token":"' .. token .. '"}')
end

function response(status, _, body)
  tally.add(status, body)
  last = last + 1
  queue[last] = body:match('"refresh_token":"([^"]+)"')
end
