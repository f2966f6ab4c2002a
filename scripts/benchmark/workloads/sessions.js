// Groups log lines into a session for each host and day, then summarizes the sessions.
const fs = require("fs");
const readline = require("readline");

const sessions = new Map();
const lines = readline.createInterface({ input: fs.createReadStream(process.argv[2]) });
lines.on("line", (line) => {
  const [time, host, , path, status, size] = line.split(" ");
  const key = `${host} ${time.slice(0, 10)}`;
  if (!sessions.has(key)) sessions.set(key, []);
  sessions.get(key).push({ time, path, status: Number(status.slice(7)), bytes: Number(size.slice(6)) });
});
lines.on("close", () => {
  let bytes = 0;
  let mostPaths = 0;
  for (const requests of sessions.values()) {
    bytes += requests.reduce((sum, request) => sum + (request.status === 200 ? request.bytes : 0), 0);
    mostPaths = Math.max(mostPaths, new Set(requests.map((request) => request.path)).size);
  }
  console.log(sessions.size, bytes, mostPaths);
});
