const { run } = require("runwell");

run("echo required", { printer: "quiet" });
