// The task pane. Text is only ever set as text, since errors quote what users typed.
(() => {
  "use strict";

  const $ = (selector) => document.querySelector(selector);

  function element(tag, ...children) {
    const made = document.createElement(tag);
    made.append(...children);
    return made;
  }

  async function showStatus() {
    const status = await xlmort.status();
    const isStale = Boolean(status) && status.build !== XLMORT_SETTINGS.build;
    let text = "The server does not answer. Start it with 'xlmort serve'.";
    if (isStale) text = "The server has another version than this page.";
    else if (status && !status.admitted) text = "The server needs your team's token.";
    else if (status) text = `Server ${status.build.split("+")[0]} is ${status.running ? "calculating" : "ready"}.`;
    $("#status").textContent = text;
    $("#status").classList.toggle("well", Boolean(status?.admitted) && !isStale);
    $("#reload").hidden = !isStale;
    $("#token").hidden = !status || status.admitted;
  }

  function showErrors() {
    const items = xlmort.errors.map(({ time, formula, message }) =>
      element("li", element("b", `${formula}, ${time.toLocaleTimeString()}`), message),
    );
    $("#errors ol").replaceChildren(...items);
    $("#errors").hidden = !items.length;
  }

  async function insert(example) {
    try {
      return await Excel.run(async (context) => {
        const cell = context.workbook.getActiveCell().load("formulas");
        await context.sync();
        if (cell.formulas[0][0] !== "") return "Select an empty cell first.";
        cell.formulas = [[example]];
        await context.sync();
        return "Inserted.";
      });
    } catch {
      return "It could not be inserted. In Excel, finish editing the cell and try again.";
    }
  }

  function entry(formula) {
    const button = element("button", "Insert example");
    const outcome = element("p");
    outcome.setAttribute("role", "status");
    button.onclick = async () => (outcome.textContent = await insert(formula.example));
    const lists = ["Arguments", "Outputs", "Options"]
      .filter((title) => formula[title].length)
      .flatMap((title) => [
        element("h3", title),
        element("dl", ...formula[title].flatMap(([name, help]) => [element("dt", name), element("dd", help)])),
      ]);
    const heading = element("summary", element("b", formula.name), element("span", formula.summary));
    const usage = [element("code", formula.signature), element("h3", "Example"), element("code", formula.example)];
    return element("details", heading, ...usage, button, outcome, ...lists);
  }

  // Formulas whose name or summary match come first; the rest match in an option or an output.
  function search(entries) {
    const words = $("#search").value.toLowerCase().split(/\s+/);
    const matches = (node) => words.every((word) => node.textContent.toLowerCase().includes(word));
    const best = entries.filter((each) => matches(each.firstChild));
    const found = [...best, ...entries.filter((each) => !best.includes(each) && matches(each))];
    $("#formulas").replaceChildren(...found);
    $("#nothing").hidden = found.length > 0;
  }

  $("#reload").onclick = () => location.reload();
  $("#clear").onclick = () => {
    xlmort.errors.length = 0;
    showErrors();
  };
  $("#token").onsubmit = (event) => {
    event.preventDefault();
    xlmort.setToken($("#token input").value);
    showStatus();
  };
  addEventListener("xlmort-error", showErrors);
  showErrors();
  (async function poll() {
    await showStatus();
    setTimeout(poll, 5000);
  })();
  fetch("/reference.json")
    .then((response) => response.json())
    .then((formulas) => {
      const entries = formulas.map(entry);
      $("#search").oninput = () => search(entries);
      search(entries);
    });
  if (typeof Office !== "undefined") Office.onReady();
})();
