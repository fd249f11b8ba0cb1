from relay.lab import demo


async def test_the_demo_shows_each_kind_before_and_after_the_replace(capsys):
    await demo.main()
    printed = capsys.readouterr().out
    assert (printed.count("Match at 3"), printed.count("Match at 4")) == (6, 6)
    assert "JPEG 640x480" in printed
    assert "160 handsets needed a converted picture" in printed
