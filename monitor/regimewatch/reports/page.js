// Draws each chart from the JSON that follows it, and marks the body once all are drawn.
(async () => {
  const PRINTED_WIDTH = 700; // As in page.css.
  const GAP = 24;
  const config = {
    responsive: true,
    displaylogo: false,
    showSendToCloud: false, // A desk's data must not be one click from a third party's server.
    typesetMath: false, // A dollar sign in a name is a dollar sign.
    modeBarButtonsToRemove: ["select2d", "lasso2d", "autoScale2d"],
  };
  const template = JSON.parse(document.getElementById("template").textContent);
  const charts = [...document.querySelectorAll(".chart")];

  function draw(chart) {
    if (chart.data) return;
    const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
    return Plotly.newPlot(chart, data, { ...layout, template }, config);
  }

  // The browser lays out for paper without telling Plotly, so the widths are set by hand.
  addEventListener("beforeprint", () => {
    for (const chart of charts) {
      const across = Math.min(chart.closest(".charts").children.length, 2);
      draw(chart);
      Plotly.relayout(chart, { width: (PRINTED_WIDTH + GAP) / across - GAP });
    }
  });
  addEventListener("afterprint", () => {
    for (const chart of charts) Plotly.relayout(chart, { width: null, autosize: true });
  });

  // One at a time and the nearest first, so that a long page can be read while the rest is drawn.
  const distance = (chart) => Math.abs(chart.getBoundingClientRect().top);
  const waiting = [...charts];
  while (waiting.length) {
    await new Promise((resolve) => setTimeout(resolve));
    const chart = waiting.sort((a, b) => distance(a) - distance(b)).shift();
    try {
      await draw(chart);
    } catch (error) {
      console.error(error);
      chart.textContent = `This chart could not be drawn: ${error}`;
    }
  }
  document.body.dataset.drawn = charts.length;
})();
