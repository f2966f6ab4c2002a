# Loads log lines as objects, and reports the traffic of each status.
[limit(400000; inputs) | split(" ")
 | {time: .[0], host: .[1], path: .[3], status: .[4][7:], bytes: (.[5][6:] | tonumber)}]
| length, (reduce .[] as $row ({}; .[$row.status] += $row.bytes)), (map(select(.host == "host7")) | length)
