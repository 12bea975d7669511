// The sliders of the report and of the advice sheet, each with a box in which its F can be typed.
const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);

const percent = (risk) => (risk < 0.0005 ? "<0.1%" : risk > 0.9995 ? ">99.9%" : (100 * risk).toFixed(1) + "%");
const short = (value) => value.toLocaleString("en-US", { maximumSignificantDigits: 3 });

// Works a slider for each fishery, which has the observed F from `low` to `high`, its `start` and its `top`.
// Calls show(f) at every change, and returns a function that moves all of them.
function connectSliders(fisheries, show) {
  // Kept apart from the controls, which round it.
  const f = fisheries.map((fishery) => fishery.start);

  function update(beingTyped) {
    fisheries.forEach(({ low, high }, k) => {
      const [box, flag] = [element("typed" + k), element("beyond" + k)];
      element("f" + k).value = f[k];
      if (box !== beingTyped) box.value = Number(f[k].toPrecision(3));
      box.removeAttribute("aria-invalid");
      flag.textContent = "extrapolation";
      flag.hidden = f[k] >= low - 1e-9 && f[k] <= high + 1e-9;
    });
    show(f);
  }

  fisheries.forEach((fishery, k) => {
    const [slider, box, flag] = ["f", "typed", "beyond"].map((name) => element(name + k));
    const top = Number(fishery.top.toPrecision(3)), digit = 10 ** Math.floor(Math.log10(top) - 2);
    const highest = top > fishery.top ? Number((top - digit).toPrecision(3)) : top;
    slider.max = fishery.top;
    for (const end of ["low", "high"]) slider.style.setProperty("--" + end, (100 * fishery[end]) / fishery.top + "%");
    slider.addEventListener("input", () => {
      f[k] = Math.min(Number(slider.valueAsNumber.toPrecision(3)), highest);
      update();
    });
    box.addEventListener("input", () => {
      if (box.valueAsNumber >= 0 && box.valueAsNumber <= fishery.top) {
        f[k] = box.valueAsNumber;
        return update(box);
      }
      box.setAttribute("aria-invalid", "true");
      flag.textContent = `type 0 to ${highest}`;
      flag.hidden = false;
    });
    box.addEventListener("blur", () => box.hasAttribute("aria-invalid") && update());
  });
  // After Back, a browser may put old values into the controls, and it sends no input event.
  addEventListener("pageshow", () => setTimeout(() => update(document.activeElement)));
  update();
  return (values) => {
    f.splice(0, f.length, ...values);
    update();
  };
}
