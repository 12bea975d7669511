const [posterior, plugIn] = [data.posterior, data.plugIn].map((packed) =>
  riskFunction(packed, data.withBlim.length, data.fisheries, data.predators),
);

function showRisk(output, risk) {
  output.textContent = percent(risk);
  output.dataset.risk = risk;
}

const moveTo = connectSliders(data.fisheries, (f) => {
  const { joint, own } = posterior(f), met = joint <= data.alpha;
  showRisk(element("joint"), joint);
  if (element("plug-in")) showRisk(element("plug-in"), plugIn(f).joint);
  element("judgement").textContent = (met ? "meets" : "exceeds") + " alpha = " + data.alpha + ".";
  element("judgement").className = met ? "met" : "unmet";
  own.forEach((risk, i) => showRisk(element("own" + i), risk));
});
for (const place of ["start", "safest"]) {
  element(place).addEventListener("click", () => moveTo(data.fisheries.map((fishery) => fishery[place])));
}
