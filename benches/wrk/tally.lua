-- What the scripts share: counts the answers after a warm-up, keeps a sample of the bodies and the first refusal, and
-- prints them for lib/wrk.js. For one thread.

local ffi = require("ffi")
ffi.cdef([[
  typedef struct { long seconds, nanoseconds; } moment;
  int clock_gettime(int clock, moment *into);
  int getpid(void);
  int kill(int pid, int signal);
]])

local MONOTONIC, SIGINT, SAMPLE_EVERY = 1, 2, 53
local moment = ffi.new("moment")
local tally = {}

-- Globals, because done() runs in another interpreter and can fetch only those.
answered, counted, began, ended, refused, refusal = 0, 0, 0, 0, 0, ""
local warm_up, bodies = tonumber(os.getenv("WARM_UP")), nil

function tally.now()
  ffi.C.clock_gettime(MONOTONIC, moment)
  return tonumber(moment.seconds) + tonumber(moment.nanoseconds) / 1e9
end

-- The parts of a file that form feeds end.
function tally.read(path)
  local parts = {}
  for part in assert(io.open(path)):read("*a"):gmatch("([^\f]*)\f") do parts[#parts + 1] = part end
  return parts
end

function tally.add(status, body)
  answered = answered + 1
  if status ~= 200 then
    refused = refused + 1
    if refused == 1 then refusal = status .. " " .. body end
  end
  if answered == warm_up then
    began = tally.now()
    bodies = assert(io.open(os.getenv("SAMPLE_FILE"), "w"))
  elseif answered > warm_up then
    counted, ended = counted + 1, tally.now()
    if counted % SAMPLE_EVERY == 1 then bodies:write(body, "\f") end
  end
end

-- Ends the run before its time, as Ctrl-C would.
function tally.finish()
  wrk.thread:stop()
  ffi.C.kill(ffi.C.getpid(), SIGINT)
end

local thread
function setup(only) thread = only end

function done(summary, latency)
  local errors = summary.errors
  print(string.format(
    '\f{"answered":%d,"counted":%d,"seconds":%f,"refused":%d,"broken":%d,"p50":%f,"p99":%f}\f%s',
    thread:get("answered"), thread:get("counted"), thread:get("ended") - thread:get("began"), thread:get("refused"),
    errors.connect + errors.read + errors.write + errors.timeout,
    latency:percentile(50) / 1000, latency:percentile(99) / 1000, thread:get("refusal")))
end

return tally
