const plan = document.getElementById("plan"), charts = [...document.querySelectorAll(".chart")];
const buttons = [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]];
const config = { responsive: true, displaylogo: false, displayModeBar: true, modeBarButtons: buttons, showTips: false };
const traces = (chart, meta) => chart._fullData.filter(trace => trace.meta === meta && trace.visible === true);

// Where a trace's point lies in its chart, or NaN if it is out of view.
function pixels(chart, trace, i) {
  return [[trace.xaxis, trace.x], [trace.yaxis, trace.y]].map(([id, values]) => {
    const axis = chart._fullLayout[id[0] + "axis" + id.slice(1)], along = axis.d2p(values[i]);
    return along >= 0 && along <= axis._length ? axis._offset + along : NaN;
  });
}

// Every line has a point for each of the same moments.
function markMoment(source, i) {
  document.querySelectorAll(".moment").forEach(mark => mark.remove());
  if (i === undefined) return;
  for (const chart of charts.filter(chart => chart !== source)) {
    for (const [x, y] of traces(chart, "line").map(trace => pixels(chart, trace, i))) {
      if (isNaN(x + y)) continue;
      const mark = chart.appendChild(document.createElement("div"));
      mark.className = "moment";
      [mark.style.left, mark.style.top] = [x + "px", y + "px"];
    }
  }
}

function pointAt(chart, event) {
  const box = chart.getBoundingClientRect();
  const nearest = trace => {
    const distances = Array.from(trace.x, (_, i) => {
      const [x, y] = pixels(chart, trace, i);
      const [across, down] = [x + box.left - event.clientX, y + box.top - event.clientY];
      const distance = chart === plan ? Math.hypot(across, down) : Math.abs(across); // against time, any height will do
      return isNaN(distance) ? Infinity : distance;
    });
    const distance = Math.min(...distances);
    return { curveNumber: trace.index, pointNumber: distances.indexOf(distance), distance };
  };
  const within = (meta, reach) => traces(chart, meta).map(nearest).find(point => point.distance < reach);

  // Plotly labels the nearest point, which inside a stop's ring would be one of its many fixes.
  const stop = within("stops", 12);
  if (stop) {
    event.stopPropagation?.(); // a touch has none
    Plotly.Fx.hover(chart, [stop]);
  }
  markMoment(chart, within("line", 40)?.pointNumber);
}

// A range that holds the values. That of a moored ship, which has next to none, is a small share of the whole.
function rangeOf(values, whole) {
  const known = values.filter(Number.isFinite), [low, high] = [Math.min(...known), Math.max(...known)];
  const margin = Math.max(0.1 * (high - low), 0.002 * (whole[1] - whole[0]));
  return known.length ? [low - margin, high + margin] : [...whole];
}

let wholeFleet;

function chooseTrack(row) {
  const chosen = row.classList.toggle("chosen") ? row.sectionRowIndex : -1;
  [...row.parentNode.rows].forEach(other => other === row || other.classList.remove("chosen"));
  wholeFleet ??= { x: [...plan.layout.xaxis.range], y: [...plan.layout.yaxis.range] };
  Plotly.deleteTraces(plan, traces(plan, "line").map(trace => trace.index));
  Plotly.restyle(plan, { opacity: chosen < 0 ? 1 : 0.25 });
  const source = plan._fullData.find(trace => trace.meta?.track?.includes(chosen));
  const section = document.getElementById("chosen-section"), panels = document.getElementById("chosen");
  section.hidden = !source;
  if (!source) return Plotly.relayout(plan, { "xaxis.autorange": true, "yaxis.autorange": true });

  const [x, y, text] = [source.x, source.y, source.text].map(values =>
    Array.from(values).filter((_, i) => source.meta.track[i] === chosen));
  const style = { mode: "lines+markers", line: { color: "#d55e00", width: 2 }, marker: { size: 4 }, hoverinfo: "text" };
  Plotly.addTraces(plan, { x, y, text, meta: "line", showlegend: false, ...style });
  Plotly.relayout(plan, { "xaxis.range": rangeOf(x, wholeFleet.x), "yaxis.range": rangeOf(y, wholeFleet.y) });

  const series = source.meta.series[[...new Set(source.meta.track)].indexOf(chosen)];
  const times = text.slice(0, -1).map(label => label.split("<br>")[1].replace("t = ", ""));
  section.querySelector("h2").textContent = row.cells[0].textContent;
  section.querySelector(".box").textContent = row.dataset.warning ?? "";
  Plotly.restyle(panels, { x: [times], y: panels.data.map(trace => series[trace.name] ?? []) });
  Plotly.Plots.resize(panels);
  plan.scrollIntoView({ block: "start" });
}

for (const element of charts) {
  const { data, layout } = JSON.parse(document.getElementById(element.id + "-data").textContent);
  if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false; // so that a swipe scrolls the page
  if (matchMedia("(max-width: 40rem)").matches) {
    [layout.font.size, layout.margin.l] = [11, 55];
    layout.height = Math.min(layout.height, 480);
  }
  Plotly.newPlot(element, data, layout, config);
  element.addEventListener("mousemove", event => event.buttons || pointAt(element, event), true);
  element.addEventListener("touchend", event => pointAt(element, event.changedTouches[0]));
  element.addEventListener("mouseleave", () => markMoment(element));
}
for (const row of document.querySelectorAll("#tracks tbody tr")) {
  row.onclick = () => chooseTrack(row);
  row.onkeydown = event => event.key === "Enter" && chooseTrack(row);
}
