// Risk and yield at other targets, from curves that each vary one target alone.
const fisheries = data.stocks.flatMap((stock, i) => (stock.fishery ? [{ ...stock.fishery, stock: i }] : []));
// Kept apart from the sliders, which round the advised target.
const targets = fisheries.map((fishery) => fishery.target);

function interpolate(grid, values, x) {
  const above = grid.findIndex((point) => point > x);
  if (above < 0) return values[values.length - 1];
  const share = (x - grid[above - 1]) / (grid[above] - grid[above - 1]);
  return values[above - 1] + share * (values[above] - values[above - 1]);
}

// Stock i's advised risk, plus what each target changes by itself.
function riskAt(chosen, i) {
  const changes = fisheries.map(({ grid, risks, target }, k) =>
    interpolate(grid, risks[i], chosen[k]) - interpolate(grid, risks[i], target),
  );
  return Math.min(Math.max(changes.reduce((sum, change) => sum + change, data.stocks[i].risk), 0), 1);
}

// Fishing may spoil a share alpha of the futures that a closure would leave safe.
function limitOf(k) {
  const closed = riskAt(targets.map((target, j) => (j === k ? 0 : target)), fisheries[k].stock);
  return closed + data.alpha * (1 - closed);
}

const short = (value) => value.toLocaleString("en-US", { maximumSignificantDigits: 3 });

// An advised value keeps the text that the page came with, as JavaScript rounds ties another way.
function show(id, value, advised, format) {
  const output = element(id);
  output.value = Math.abs(value - advised) < 1e-12 ? output.defaultValue : format(value);
  output.dataset.value = value;
}

function update() {
  data.stocks.forEach((stock, i) => {
    if (stock.risk === null) return;
    const risk = riskAt(targets, i);
    show("risk" + i, risk, stock.risk, percent);
    element("risk" + i).parentNode.style.setProperty("--risk", 100 * risk + "%");
  });
  fisheries.forEach((fishery, k) => {
    const i = fishery.stock;
    show("target" + i, targets[k], fishery.target, short);
    show("yield" + i, interpolate(fishery.grid, fishery.yields, targets[k]), fishery.yield, short);
    element("beyond" + i).hidden = wasObserved(targets[k], fishery);
    if (data.stocks[i].risk === null) return;
    const limit = limitOf(k);
    show("limit" + i, limit, data.stocks[i].limit, percent);
    // Most targets sit at their limit, so an excess too small to print is not flagged.
    element("over" + i).hidden = riskAt(targets, i) < limit + 0.0005;
  });
  element("approximate").hidden = fisheries.filter((fishery, k) => targets[k] !== fishery.target).length < 2;
}

function reset() {
  fisheries.forEach((fishery, k) => (element("f" + fishery.stock).value = targets[k] = fishery.target));
  update();
}

fisheries.forEach((fishery, k) => {
  const slider = element("f" + fishery.stock);
  setRange(slider, fishery);
  slider.addEventListener("input", () => {
    targets[k] = slider.valueAsNumber;
    update();
  });
});
element("reset").addEventListener("click", reset);
reset();
