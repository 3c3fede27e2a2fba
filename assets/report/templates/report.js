(() => {
  "use strict";
  const MOST_ZOOM = 32;
  const read = (id, reviver) => JSON.parse(document.getElementById(id).textContent, reviver);
  const tables = read("tables");
  const charts = read("charts", (key, value) => (key === "values" ? tables[value.table] : value));
  const plans = [...document.querySelectorAll("article")];
  const drawn = new Map();

  async function draw(box) {
    const width = box.clientWidth;
    const before = drawn.get(box);
    if (!width || before?.width === width) return;
    const state = { width, label: before?.label ?? box.getAttribute("aria-label") };
    drawn.set(box, state);
    before?.view?.finalize();
    const spec = { ...structuredClone(charts[box.dataset.chart]), width };
    if (spec.params) spec.params[0].value = width;
    const options = { actions: false, renderer: "svg", defaultStyle: false, config: { aria: false } };
    state.view = (await vegaEmbed(box, spec, options)).view;
    // Vega gives every chart one and the same label.
    box.setAttribute("aria-label", state.label);
    box.setAttribute("role", "img");
  }

  async function drawAll() {
    document.body.setAttribute("aria-busy", "true");
    await Promise.all([...document.querySelectorAll(".chart")].map(draw));
    document.body.setAttribute("aria-busy", "false");
  }

  function show(wanted) {
    for (const plan of plans) plan.hidden = plan !== wanted;
    for (const link of document.querySelectorAll("nav a")) {
      link.setAttribute("aria-current", link.hash === `#${wanted.id}`);
    }
    drawAll();
  }

  // Moves the view by some pixels, then zooms about a point given from the map's centre.
  function moveMap(box, { by = 1, dx = 0, dy = 0, atX = 0, atY = 0 }) {
    const view = drawn.get(box).view;
    const zoom = Math.max(1, Math.min(MOST_ZOOM, view.signal("zoom") * by));
    const pixels = view.signal("pixels");
    const closer = 1 - view.signal("zoom") / zoom;
    for (const [pan, size, shift] of [
      ["panX", "gridWidth", atX * closer - dx],
      ["panY", "gridHeight", atY * closer - dy],
    ]) {
      const reach = zoom > 1 ? view.signal(size) / 2 : 0;
      view.signal(pan, Math.max(-reach, Math.min(reach, view.signal(pan) + shift / pixels)));
    }
    box.classList.toggle("zoomed", zoom > 1);
    view.signal("zoom", zoom).runAsync();
  }

  function steerMap(box) {
    const controls = box.parentNode.querySelector(".zoom");
    const fromCentre = (event) => {
      const { left, top, width, height } = box.getBoundingClientRect();
      return { atX: event.clientX - left - width / 2, atY: event.clientY - top - height / 2 };
    };
    let held = null;
    controls.hidden = false;
    controls.addEventListener("click", (event) => moveMap(box, { by: +event.target.dataset.zoom || 1 }));
    box.addEventListener("dblclick", (event) => moveMap(box, { by: 2, ...fromCentre(event) }));
    // A pinch on a touchpad arrives as the wheel with Ctrl. The wheel alone scrolls the page.
    box.addEventListener("wheel", (event) => {
      if (!event.ctrlKey) return;
      event.preventDefault();
      moveMap(box, { by: 1.01 ** -Math.max(-40, Math.min(40, event.deltaY)), ...fromCentre(event) });
    }, { passive: false });
    box.addEventListener("pointerdown", (event) => { held = event; });
    for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => { held = null; });
    addEventListener("pointermove", (event) => {
      if (held?.pointerId !== event.pointerId || !box.classList.contains("zoomed")) return;
      moveMap(box, { dx: event.clientX - held.clientX, dy: event.clientY - held.clientY });
      held = event;
    });
  }

  // A finger does not hover, so a tap stands in for the pointer's arrival and moving on for its leaving.
  function showDetailsOnTap() {
    const hide = () => document.getElementById("vg-tooltip-element")?.classList.remove("visible");
    addEventListener("scroll", hide, { passive: true });
    addEventListener("click", (event) => {
      hide();
      const at = { bubbles: true, clientX: event.clientX, clientY: event.clientY };
      if (event.target.closest(".chart")) event.target.dispatchEvent(new PointerEvent("pointermove", at));
    });
  }

  // Charts are drawn again at the paper's width, so that their text keeps its size.
  function fitToPaper(isPrinting) {
    document.body.classList.toggle("paper", isPrinting);
    drawAll();
  }

  const opening = document.getElementById("opening");
  const scrollToPlans = () => scrollTo(0, opening ? opening.offsetTop + opening.offsetHeight : 0);
  const named = () => plans.find((plan) => `#${plan.id}` === location.hash);
  document.querySelectorAll("[data-map]").forEach(steerMap);
  showDetailsOnTap();
  document.querySelector("nav")?.addEventListener("click", (event) => {
    if (!event.target.hash) return;
    event.preventDefault();
    history.replaceState(null, "", event.target.hash);
    show(named());
    if (named().getBoundingClientRect().bottom < innerHeight / 2) scrollToPlans();
  });
  addEventListener("hashchange", () => {
    if (!named()) return;
    show(named());
    scrollToPlans();
  });
  let resizing;
  addEventListener("resize", () => {
    clearTimeout(resizing);
    resizing = setTimeout(drawAll, 150);
  });
  addEventListener("beforeprint", () => fitToPaper(true));
  addEventListener("afterprint", () => fitToPaper(false));
  show(named() ?? document.querySelector("[data-lead]"));
})();
