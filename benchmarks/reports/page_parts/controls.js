// Rows, points and figures carry their estimator's and their problem's numbers, and are hidden by them.
const controls = document.querySelector("#controls");
const picker = controls.querySelector("#problem");
const boxes = [...controls.querySelectorAll("input[name=estimator]")];
const more = controls.querySelector("#more");
const race = document.querySelector("#race");

function update() {
  const off = new Set(boxes.filter((box) => !box.checked).map((box) => box.value));
  const drawn = picker.value || race.dataset.first;
  for (const item of document.querySelectorAll("[data-estimator], [data-problem]")) {
    const { estimator, problem } = item.dataset;
    const elsewhere = problem !== undefined && picker.value !== "" && problem !== picker.value;
    item.classList.toggle("off", off.has(estimator) || elsewhere);
  }
  for (const figure of race.querySelectorAll("[data-race]")) figure.hidden = figure.dataset.race !== drawn;
  // A figure that leaves estimators out is followed by one that has them all.
  for (const whole of document.querySelectorAll("figure.whole")) {
    const picked = new Set([...whole.querySelectorAll("[data-estimator]:not(.off)")].map((item) => item.dataset.estimator));
    whole.hidden = !more.checked && picked.size > Number(more.dataset.most);
    whole.previousElementSibling.hidden = !whole.hidden;
  }
  for (const cell of document.querySelectorAll("[data-pick]")) {
    cell.setAttribute("aria-pressed", cell.dataset.pick === picker.value);
  }
}

for (const cell of document.querySelectorAll("[data-pick]")) {
  cell.disabled = false;
  cell.addEventListener("click", () => {
    picker.value = picker.value === cell.dataset.pick ? "" : cell.dataset.pick;
    update();
    race.querySelector("[data-race]:not([hidden]) figure:not([hidden]) svg")?.scrollIntoView({ block: "nearest" });
  });
}
for (const button of controls.querySelectorAll("[data-all]")) {
  button.addEventListener("click", () => {
    for (const box of boxes) box.checked = button.dataset.all === "yes";
    update();
  });
}
controls.addEventListener("change", update);
addEventListener("pageshow", update); // a browser may restore the controls
controls.hidden = false;
