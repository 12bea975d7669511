const [posterior, plugIn] = [data.posterior, data.plugIn].map((packed) =>
  riskFunction(packed, data.withBlim.length, data.fisheries, data.predators),
);
const sliders = data.fisheries.map((_, k) => element("f" + k));

function showRisk(output, risk) {
  output.textContent = percent(risk);
  output.dataset.risk = risk;
}

function update() {
  const f = sliders.map((slider) => slider.valueAsNumber), { joint, own } = posterior(f), met = joint <= data.alpha;
  showRisk(element("joint"), joint);
  if (element("plug-in")) showRisk(element("plug-in"), plugIn(f).joint);
  element("judgement").textContent = (met ? "meets" : "exceeds") + " alpha = " + data.alpha + ".";
  element("judgement").className = met ? "met" : "unmet";
  own.forEach((risk, i) => {
    showRisk(element("own" + i), risk);
    element("own" + i).parentNode.style.setProperty("--risk", 100 * risk + "%");
  });
  data.fisheries.forEach((fishery, k) => {
    element("value" + k).textContent = f[k].toFixed(3);
    element("beyond" + k).hidden = wasObserved(f[k], fishery);
  });
}

function moveTo(place) {
  data.fisheries.forEach((fishery, k) => (sliders[k].value = fishery[place]));
  update();
}

data.fisheries.forEach((fishery, k) => {
  setRange(sliders[k], fishery);
  sliders[k].addEventListener("input", update);
});
for (const place of ["start", "safest"]) element(place).addEventListener("click", () => moveTo(place));
moveTo("start");
