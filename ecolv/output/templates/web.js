const nodes = JSON.parse(document.getElementById("data").textContent);
const circles = [...document.querySelectorAll("circle")];
const choice = document.getElementById("choice");

function listed(indices) {
  return indices.map((k) => nodes[k].name).join("; ") || "none";
}

function choose(chosen) {
  const node = nodes[chosen];
  choice.selectedIndex = chosen;
  circles.forEach((circle, k) => {
    circle.classList.toggle("chosen", k === chosen);
    circle.classList.toggle("lost", node.lost.includes(k));
  });
  for (const line of document.querySelectorAll("line")) {
    const [prey, consumer] = line.dataset.ends.split(" ").map(Number);
    line.classList.toggle("prey", consumer === chosen);
    line.classList.toggle("consumer", prey === chosen);
  }
  const name = document.getElementById("name");
  name.textContent = node.name;
  const half = name.getComputedTextLength() / 2;
  const width = name.ownerSVGElement.viewBox.baseVal.width;
  name.setAttribute("x", Math.min(Math.max(node.x, half), width - half));
  name.setAttribute("y", node.y - 18);
  const table = document.getElementById("results");
  table.replaceChildren();
  const rows = [...node.rows, ["eats", listed(node.prey)], ["is eaten by", listed(node.consumers)]];
  if (node.lost.length) rows.unshift(["species lost", listed(node.lost)]);
  for (const [label, value] of rows) {
    const row = table.insertRow();
    row.appendChild(document.createElement("th")).textContent = label;
    row.insertCell().textContent = value;
  }
}

circles.forEach((circle, k) => {
  circle.addEventListener("click", () => choose(k));
  circle.addEventListener("keydown", (event) => event.key === "Enter" && choose(k));
});
choice.addEventListener("change", () => choose(choice.selectedIndex));
choose(Math.max(0, nodes.findIndex((node, k) => node.lost.some((other) => other !== k))));
