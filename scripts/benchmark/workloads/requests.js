// Loads log lines as objects, then reports the traffic of each status and the hosts with server errors.
const fs = require("fs");
const readline = require("readline");

const requests = [];
const lines = readline.createInterface({ input: fs.createReadStream(process.argv[2]) });
lines.on("line", (line) => {
  const [time, host, , path, status, size] = line.split(" ");
  requests.push({ time, host, path, status: Number(status.slice(7)), bytes: Number(size.slice(6)) });
});
lines.on("close", () => {
  const traffic = new Map();
  for (const { status, bytes } of requests) traffic.set(status, (traffic.get(status) ?? 0) + bytes);
  const failing = new Set(requests.filter((request) => request.status === 500).map((request) => request.host));
  console.log(requests.length, [...traffic].sort().join(" "), failing.size);
});
