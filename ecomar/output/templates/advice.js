// Next year's catch and the risks at other targets, from curves that each vary one target alone.
const { fisheries, stocks } = data;

function interpolate(grid, values, x) {
  const above = grid.findIndex((point) => point > x);
  if (above < 0) return values[values.length - 1];
  const share = (x - grid[above - 1]) / (grid[above] - grid[above - 1]);
  return values[above - 1] + share * (values[above] - values[above - 1]);
}

// Stock i's advised risk, plus what each target changes by itself.
function riskAt(targets, i) {
  const changes = fisheries.map(({ grid, risks, start }, k) =>
    interpolate(grid, risks[i], targets[k]) - interpolate(grid, risks[i], start),
  );
  return Math.min(Math.max(changes.reduce((sum, change) => sum + change, stocks[i].risk), 0), 1);
}

// Fishing may spoil a share alpha of the futures that a closure would leave safe.
function limitOf(targets, k) {
  const closed = riskAt(targets.map((target, j) => (j === k ? 0 : target)), fisheries[k].stock);
  return closed + data.alpha * (1 - closed);
}

// An advised value keeps the text that the page came with, as JavaScript rounds ties another way.
function show(id, value, advised, format) {
  const output = element(id);
  output.dataset.advised ??= output.textContent;
  output.textContent = Math.abs(value - advised) <= 1e-9 * advised ? output.dataset.advised : format(value);
  output.dataset.value = value;
}

const moveTo = connectSliders(fisheries, (targets) => {
  stocks.forEach(({ risk }, i) => risk === null || show("risk" + i, riskAt(targets, i), risk, percent));
  fisheries.forEach((fishery, k) => {
    const i = fishery.stock;
    show("catch" + i, interpolate(fishery.grid, fishery.amounts, targets[k]), fishery.amount, short);
    if (stocks[i].risk === null) return;
    const limit = limitOf(targets, k);
    show("limit" + i, limit, fishery.limit, percent);
    // Most targets sit at their limit, so an excess too small to print is not flagged.
    element("over" + i).hidden = riskAt(targets, i) < limit + 0.0005;
  });
  const moved = fisheries.filter((fishery, k) => targets[k] !== fishery.start);
  element("approximate").hidden = !data.interacting || moved.length < 2;
});
element("reset").addEventListener("click", () => moveTo(fisheries.map((fishery) => fishery.start)));
