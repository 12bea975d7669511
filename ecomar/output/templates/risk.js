"use strict";
// The risk at any F, by separation of variables on a lattice. The arrays are those of RiskSurface.

// Abramowitz and Stegun 26.2.17, good to 1e-7.
function cdf(x) {
  const t = 1 / (1 + 0.2316419 * Math.abs(x));
  const series = t * (0.31938153 + t * (-0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))));
  const tail = 0.3989422804 * Math.exp(-0.5 * x * x) * series;
  return x < 0 ? tail : 1 - tail;
}

// Abramowitz and Stegun 26.2.23, good to 5e-4.
function quantile(p) {
  const t = Math.sqrt(-2 * Math.log(Math.max(Math.min(p, 1 - p), 1e-30)));
  const upper = t - (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308)));
  return p < 0.5 ? -upper : upper;
}

function unpack(packed) {
  const arrays = {};
  for (const [name, encoded] of Object.entries(packed)) {
    const text = atob(encoded), bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    arrays[name] = new Float32Array(bytes.buffer);
  }
  return arrays;
}

function latticeSteps(count) {
  const primes = [];
  for (let n = 2; primes.length < count; n++) if (primes.every((p) => n % p)) primes.push(n);
  return primes.map(Math.sqrt);
}

// As Pressure.lasting.
function lasting({ spawning, fading, usual, bend }, f) {
  return (1 + spawning) * (1 - fading) * f + fading * (bend + usual) * Math.log1p(f / bend);
}

// As kernels.predators.relative_consumption.
function relativeConsumption(above, ceiling) {
  return Math.exp(Math.min(above, ceiling)) * (1 + Math.max(above - ceiling, 0));
}

// The margins of one draw where stocks eat each other, as LongRun.moments has them.
function marginsWithPredation({ base, fishingEffects, covariance, covarianceFromF, predationEffects }, predators, d, f, pressures) {
  const { places, now, ceilings, count, withBlim, logBlim } = predators, cells = count * count;
  const mean = Float64Array.from(base.subarray(d * count, (d + 1) * count));
  const spread = Float64Array.from(covariance.subarray(d * cells, (d + 1) * cells));
  for (let k = 0; k < f.length; k++) {
    for (let i = 0; i < count; i++) mean[i] += fishingEffects[(d * count + i) * f.length + k] * pressures[k];
    for (let c = 0; covarianceFromF.length && c < cells; c++) spread[c] += covarianceFromF[(d * cells + c) * f.length + k] * f[k] * f[k];
  }
  places.forEach((at, j) => {
    const variance = spread[at * count + at], sd = Math.max(Math.sqrt(variance), 1e-4);
    const [low, high] = [-sd, sd].map((away) => relativeConsumption(mean[at] - now[j] + away, ceilings[j]));
    const slope = (high - low) / (2 * sd), effect = mean.map((_, i) => predationEffects[(d * count + i) * places.length + j]);
    const shared = effect.map((own, i) => spread[i * count + at] + (slope * own * variance) / 2);
    for (let i = 0; i < count; i++) {
      mean[i] += (effect[i] * (low + high)) / 2;
      for (let k = 0; k < count; k++) spread[i * count + k] += slope * (effect[i] * shared[k] + effect[k] * shared[i]);
    }
  });
  return withBlim.map((i, k) => (mean[i] - logBlim[k]) / Math.sqrt(spread[i * count + i]));
}

// Returns a function from F to the joint risk and each stock's own, averaged over the draws.
function riskFunction(packed, size, fisheries, predators) {
  const arrays = unpack(packed), { offset, slope, correlation, fVariation } = arrays;
  const fished = fisheries.length, draws = offset.length / size, triangle = (size * (size + 1)) / 2;
  const points = Math.ceil(32768 / draws), steps = latticeSteps(size);
  const margin = new Float64Array(size), z = new Float64Array(size), factor = new Float64Array(size * size);

  // Fills in the margins and the Cholesky factor of one draw, and adds up its own risks.
  function prepare(d, f, pressureChange, own) {
    const withPredation = arrays.predationEffects && marginsWithPredation(arrays, predators, d, f, f.map((one, k) => lasting(fisheries[k], one)));
    for (let i = 0, at = d * triangle; i < size; i++) {
      margin[i] = offset[d * size + i];
      for (let k = 0; k < fished; k++) margin[i] += slope[(d * size + i) * fished + k] * pressureChange[k];
      if (withPredation) margin[i] = withPredation[i];
      for (let j = 0; j <= i; j++, at++) {
        let rest = correlation[at];
        for (let k = 0; fVariation.length && k < fished; k++) rest += fVariation[at * fished + k] * f[k] * f[k];
        if (i === j) own[i] += cdf(-margin[i] / Math.sqrt(rest)) / draws;
        for (let k = 0; k < j; k++) rest -= factor[i * size + k] * factor[j * size + k];
        factor[i * size + j] = i === j ? Math.sqrt(Math.max(rest, 1e-7)) : rest / factor[j * size + j];
      }
    }
  }

  function safeShare(point) {
    let safe = 1;
    for (let i = 0; i < size && safe > 1e-9; i++) {
      let bound = margin[i];
      for (let j = 0; j < i; j++) bound -= factor[i * size + j] * z[j];
      const inside = cdf(bound / factor[i * size + i]), turn = point * steps[i];
      safe *= inside;
      if (i < size - 1) z[i] = quantile(inside * (turn - Math.floor(turn)));
    }
    return safe;
  }

  return (f) => {
    const own = new Array(size).fill(0);
    const pressureChange = fisheries.map((fishery, k) => lasting(fishery, f[k]) - lasting(fishery, fishery.mean));
    let safe = 0;
    for (let d = 0; d < draws; d++) {
      prepare(d, f, pressureChange, own);
      for (let p = 1; p <= points; p++) safe += safeShare(d * points + p);
    }
    return { joint: Math.max(1 - safe / (draws * points), ...own), own };
  };
}
