// What the report's and the advice sheet's sliders share.
const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);

const percent = (risk) => (risk < 0.0005 ? "<0.1%" : risk > 0.9995 ? ">99.9%" : (100 * risk).toFixed(1) + "%");

// Ends the slider at `top`, and shades the observed range of F on it.
function setRange(slider, range) {
  slider.max = range.top;
  for (const end of ["low", "high"]) slider.style.setProperty("--" + end, (100 * range[end]) / range.top + "%");
}

const wasObserved = (f, range) => f >= range.low - 1e-9 && f <= range.high + 1e-9;
