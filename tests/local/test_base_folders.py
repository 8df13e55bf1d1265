def test_the_base_gets_the_empty_folders_that_git_cannot_hold(project):
    folders = ["logs", "cache/deep", "out", "scratch", "tmp"]
    project.agent(f"""
        def answer(case):
            return case.input if all(map(os.path.isdir, {folders})) else "no folder"
    """)
    project.cases(["hello"])
    project.repo.write(".gitignore", "logs\ncache/\nout\ntmp/*\n")
    project.repo.commit()
    for name in folders:
        (project.repo.path / name).mkdir(parents=True)
    project.agent("def answer(case): return 'oops'")
    outcome = project.run("--base", "main")
    assert outcome.case("hello")["base_trials"][0]["output"] == "hello"
