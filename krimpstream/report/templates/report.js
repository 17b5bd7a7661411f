// The page's behaviour: charts drawn as they come into view, the item search, and the table's sorting and filter.

const MOST_MATCHES = 8;

const dataOf = root => JSON.parse(root.querySelector(":scope > script").textContent);
const searchable = text => text.normalize("NFD").replace(/\p{Diacritic}/gu, "").toLowerCase();

function matcher(query) {
  const parts = searchable(query).split(/\s+/);
  return text => parts.every(part => text.includes(part));
}

function openFinding({ id }) {
  const finding = document.getElementById(id);
  finding.hidden = false;
  finding.querySelector("details").open = true;
  finding.scrollIntoView({ block: "start" });
  finding.querySelector("summary").focus({ preventScroll: true });
}

function drawFinding(data, finding, containers) {
  for (const container of containers) {
    if (container.chart) continue;
    new Chart(container, data, [finding.charts[container.dataset.chart]], { marks: [finding], small: !container.closest(".evidence") });
  }
}

function setUpTimeline(root, data) {
  const onZoom = ({ level }) => {
    const measure = data.dated ? `${data.unit}s per ${level.bin}` : `share of each ${level.bin}`;
    root.querySelector(".scale").textContent = level.series.length ? measure : "";
  };
  const chart = new Chart(root.querySelector(".chart"), data, data.levels, { marks: data.findings, open: openFinding, onZoom });
  for (const button of root.querySelectorAll("button")) button.onclick = () => chart.press(button.dataset.key);
}

// An entry of the histories is [name, rows, counts with each run of zeros as minus its length, findings].
// Each finding is [its index, what it says of the item].
function showHistory(root, data, [name, rows, runs, findings]) {
  const { histories } = data, container = root.querySelector(".chart"), shares = root.querySelector("input");
  const values = runs.flatMap(value => (value < 0 ? Array(-value).fill(0) : value));
  const series = [
    { label: name, role: "observed", values: values.concat(Array(histories.count - values.length).fill(0)) },
    { label: `all ${data.unit}s`, role: "total", values: histories.rows },
  ];
  const marks = findings.map(([index, text]) => ({ ...data.findings[index], text }));
  const draw = () => {
    container.chart?.plot.destroy();
    container.replaceChildren();
    new Chart(container, data, [{ ...histories, series }], { marks, shares: shares.checked, open: openFinding });
  };
  const links = marks.map(mark => {
    const line = element("li", ""), link = line.appendChild(element("a", `${mark.number ?? "?"}. ${mark.text}`));
    link.href = `#${mark.id}`;
    link.onclick = () => (openFinding(mark), false);
    return line;
  });
  const total = ` in ${figure(rows)} ${data.unit}${rows === 1 ? "" : "s"}, shown per ${histories.bin}`;
  root.hidden = false;
  root.querySelector("h3").replaceChildren(element("bdi", name), element("span", total, "quiet"));
  root.querySelector("ul").replaceChildren(...(links.length ? links : [element("li", "No finding on this page names it.", "quiet")]));
  shares.onchange = draw;
  draw();
}

function setUpSearch(root, data) {
  const input = root.querySelector("input"), matches = root.querySelector(".matches"), history = root.querySelector(".history");
  let names;
  input.oninput = () => {
    names ??= data.histories.items.map(([name]) => searchable(name));
    const query = searchable(input.value.trim()), matching = matcher(query);
    const found = query ? [...names.keys()].filter(index => matching(names[index])) : [];
    found.sort((one, other) => (names[other] === query) - (names[one] === query));
    const buttons = found.slice(0, MOST_MATCHES).map(index => {
      const button = element("button", data.histories.items[index][0]);
      button.onclick = () => {
        for (const each of buttons) each.setAttribute("aria-pressed", each === button);
        showHistory(history, data, data.histories.items[index]);
      };
      return button;
    });
    const rest = found.length - buttons.length;
    const remark = rest ? `and ${figure(rest)} more` : query && !found.length ? "No item with a history has that in its name." : "";
    matches.replaceChildren(...buttons, element("span", remark, "quiet"));
    history.hidden = true;
    buttons[0]?.onclick();
  };
}

function setUpTable(root) {
  const body = root.querySelector("tbody"), lines = [...body.rows], headings = root.querySelectorAll("[data-sort]");
  const input = root.querySelector("input"), kind = root.querySelector("select");
  const text = line => [line.cells[1], ...line.querySelectorAll("summary, .reasons td:first-child")].map(cell => cell.textContent).join(" ");
  input.oninput = kind.onchange = () => {
    const matching = matcher(input.value);
    for (const line of lines) line.hidden = !line.dataset.kind.includes(kind.value) || !matching(searchable(text(line)));
    const shown = lines.filter(line => !line.hidden).length;
    root.querySelector(".shown").textContent = shown < lines.length ? `${shown} of ${lines.length} match.` : "";
  };
  for (const heading of headings) {
    const key = heading.dataset.sort, summary = line => line.querySelector("summary").textContent;
    const compare = (one, other) => (key === "text" ? summary(one).localeCompare(summary(other)) : one.dataset[key] - other.dataset[key]);
    heading.onclick = () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      for (const each of headings) each.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      body.append(...lines.sort((one, other) => sign * compare(one, other)));
    };
  }
}

function setUpResult(root) {
  const data = dataOf(root), search = root.querySelector(".search"), table = root.querySelector(".others");
  for (const finding of data.findings) {
    const part = document.getElementById(finding.id), details = part.querySelector("details");
    drawFinding(data, finding, part.querySelectorAll(":scope > figure .chart"));
    details.ontoggle = () => details.open && drawFinding(data, finding, details.querySelectorAll(".chart"));
  }
  setUpTimeline(root.querySelector(".timeline"), data);
  if (search) setUpSearch(search, data);
  if (table) setUpTable(table);
}

document.documentElement.classList.add("scripts");
for (const root of document.querySelectorAll(".lanes")) drawLanes(root.querySelector(".chart"), dataOf(root));
for (const root of document.querySelectorAll(".result")) {
  const folded = root.closest("details");
  if (!folded || folded.open) setUpResult(root);
  else folded.addEventListener("toggle", () => setUpResult(root), { once: true });
}
