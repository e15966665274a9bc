// Replays a trace in diamond-types. The first line of input is the patches as JSON. Each further
// line asks for one replay, and is answered with its seconds and its final text.
const { createInterface } = require("node:readline");
const { Doc } = require("diamond-types-node");

function replay(patches) {
  const doc = new Doc("bench");
  const began = process.hrtime.bigint();
  for (const [offset, deleted, text] of patches) {
    if (deleted) doc.del(offset, deleted);
    if (text) doc.ins(offset, text);
  }
  const seconds = Number(process.hrtime.bigint() - began) / 1e9;
  const text = doc.get();
  doc.free();
  return [seconds, text];
}

let patches;
createInterface({ input: process.stdin }).on("line", (line) => {
  if (patches) console.log(JSON.stringify(replay(patches)));
  else patches = JSON.parse(line);
});
