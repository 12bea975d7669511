const { nodes, ringed } = JSON.parse(document.getElementById("data").textContent);
const drawn = [...document.querySelectorAll(".node")];
const choice = document.getElementById("choice");
const web = document.getElementById("web");
const frame = web.parentNode;

function listed(indices) {
  return indices.map((k) => nodes[k].name).join("; ") || "none";
}

function rowsOf(node) {
  const rows = [...node.rows];
  if (node.lost.length && !rows.some(([label]) => label === ringed)) rows.unshift([ringed, listed(node.lost)]);
  if (node.kind === "fleet") return [...rows, ["catches", listed(node.prey)]];
  if (node.kind === "species") rows.push(["eats", listed(node.prey)]);
  const fleets = node.consumers.filter((k) => nodes[k].kind === "fleet");
  rows.push(["is eaten by", listed(node.consumers.filter((k) => !fleets.includes(k)))]);
  if (fleets.length) rows.push(["is caught by", listed(fleets)]);
  return rows;
}

function choose(chosen) {
  const node = nodes[chosen];
  choice.selectedIndex = chosen;
  drawn.forEach((element, k) => {
    element.classList.toggle("chosen", k === chosen);
    element.classList.toggle("lost", node.lost.includes(k));
  });
  for (const line of document.querySelectorAll("line:not(.other)")) {
    const [prey, consumer] = line.dataset.ends.split(" ").map(Number);
    line.classList.toggle("prey", consumer === chosen);
    line.classList.toggle("consumer", prey === chosen);
    if (prey === chosen || consumer === chosen) line.parentNode.append(line); // on top of the others
  }
  const [box, seen] = [drawn[chosen], frame].map((element) => element.getBoundingClientRect());
  if (box.left < seen.left || box.right > seen.right) frame.scrollLeft += (box.left + box.right - seen.left - seen.right) / 2;
  const table = document.getElementById("results");
  table.replaceChildren();
  for (const [label, value] of rowsOf(node)) {
    const row = table.insertRow();
    row.appendChild(document.createElement("th")).textContent = label;
    row.insertCell().textContent = value;
  }
}

const labels = [...document.querySelectorAll(".node text")];
for (const label of labels.filter((one) => one.getComputedTextLength() > Number(one.dataset.room) + 4)) {
  label.setAttribute("textLength", Number(label.dataset.room) + 4);
  label.setAttribute("lengthAdjust", "spacingAndGlyphs");
}
drawn.forEach((element, k) => {
  element.addEventListener("click", () => choose(k));
  element.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    choose(k);
  });
});
frame.addEventListener("scroll", () => {
  const shift = (frame.scrollLeft * web.viewBox.baseVal.width) / web.clientWidth;
  document.getElementById("axis")?.setAttribute("transform", `translate(${shift} 0)`);
});
choice.addEventListener("change", () => choose(choice.selectedIndex));
choose(Math.max(0, nodes.findIndex((node, k) => node.lost.some((other) => other !== k))));
