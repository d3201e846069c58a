from scripts.validation.command import main

main()
